import type { Schedule } from "../../../runtime/index.js";

const SCHEDULES_SHOWN = 200;

/** The stalled ones come first, so that they are among those shown. Jobs, which may be large, are left out. */
export function overviewOf(schedules: Schedule[]) {
  const stalled = schedules.filter((schedule) => schedule.stalled);
  const others = schedules.filter((schedule) => !schedule.stalled);
  return {
    count: schedules.length,
    stalled: stalled.length,
    shown: [...stalled, ...others].slice(0, SCHEDULES_SHOWN).map(({ job: _, ...rest }) => rest),
  };
}
