import type { Answer } from "../live.js";
import { dateAndClock, whole } from "../wording.js";
import { Card, Table } from "./containers.js";
import { JobLink, Text } from "./labels.js";

/** Nothing for a queue that has none. */
export function Schedules({ count, shown }: Answer<"queue">["schedules"]) {
  if (count === 0) return null;
  const aside = count > shown.length && (
    <span class="muted">
      {whole(shown.length)} of {whole(count)}
    </span>
  );
  return (
    <Card title="Schedules" aside={aside}>
      <Table
        rows={shown.map((schedule) => ({ ...schedule, id: schedule.name }))}
        columns={{
          Schedule: ({ name }) => <Text of={name} />,
          Cron: ({ cron, timeZone = "UTC" }) => (
            <>
              <code>{cron}</code> {timeZone}
            </>
          ),
          "Last run": ({ lastJob }) => lastJob !== undefined && <JobLink id={lastJob} />,
          "Next run": ({ nextAt, stalled }) =>
            stalled ? (
              <>
                <span class="chip warning">stalled</span> <Text of={stalled.text} />
              </>
            ) : (
              nextAt !== null && dateAndClock(nextAt)
            ),
        }}
      />
    </Card>
  );
}
