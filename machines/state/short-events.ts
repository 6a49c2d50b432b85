/** The journal's short form for lock events, which would otherwise be most of it. */

import type { LockSignal, LockState } from "../charts/lock.js";
import type { InterlockEvent, Stamp } from "./events.js";

/** Stands for one event for each move, numbered from `seq` on. */
interface LockMoves extends Stamp {
  type: "locks";
  job: number;
  moves: [signal: LockSignal, level: string, name: string][];
}

export type StoredEvent = InterlockEvent | LockMoves;

type Move = Extract<InterlockEvent, { signal: LockSignal; name: string; job: number }>;

/** This is part of the stored format, and so does not follow the lock's chart. */
const TYPE_AFTER: Record<LockSignal, `lock.${LockState}`> = {
  share: "lock.shared",
  leave: "lock.shared",
  downgrade: "lock.shared",
  take: "lock.exclusive",
  release: "lock.free",
};

/** Folds each run of two or more events in which one job takes or leaves named locks. */
export function fold(events: readonly InterlockEvent[]): StoredEvent[] {
  const stored: StoredEvent[] = [];
  let run: LockMoves | undefined;
  events.forEach((event, index) => {
    if (!isMove(event)) {
      stored.push(event);
      return;
    }
    const goesOn = goesWith(event, events[index + 1]);
    if (!run && goesOn) {
      run = { seq: event.seq, at: event.at, type: "locks", job: event.job, moves: [] };
      stored.push(run);
    }
    if (run) run.moves.push([event.signal, event.level, event.name]);
    else stored.push(event);
    if (!goesOn) run = undefined;
  });
  return stored;
}

export function unfold(stored: readonly StoredEvent[]): InterlockEvent[] {
  const events: InterlockEvent[] = [];
  for (const event of stored) {
    if (event.type !== "locks") {
      events.push(event);
      continue;
    }
    const { seq, at, job } = event;
    event.moves.forEach(([signal, level, name], index) => {
      events.push({ seq: seq + index, at, type: TYPE_AFTER[signal], signal, level, name, job });
    });
  }
  return events;
}

function isMove(event: InterlockEvent): event is Move {
  const { signal, name, job } = event as Partial<Move>;
  return signal !== undefined && name !== undefined && job !== undefined;
}

function goesWith({ job, at }: Move, next: InterlockEvent | undefined): boolean {
  return next !== undefined && isMove(next) && next.job === job && next.at === at;
}
