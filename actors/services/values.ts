import { InterlockError } from "../../machines/errors.js";
import { bytesAsJson, findUnfit } from "../../machines/json.js";
import { MAX_ALL_VALUES_BYTES, MAX_VALUE_BYTES } from "../../machines/limits.js";
import { coversSet, type LockSet, lockSet } from "../../machines/locking/lock-set.js";
import { refuse, under } from "../../machines/problems.js";
import type { Answers } from "../../machines/schemas/answers.js";
import { keyOf, type LockValue } from "../../machines/schemas/values.js";
import type { Locks } from "../resources/locks.js";
import type { System } from "../system/system.js";

/** The values that locks guard. A reader that keeps a copy is sent only what has changed. */
export class Values {
  /** The `seq` of each value's last change, for all changes after `knownSince`. */
  private readonly changedAt = new Map<string, number>();
  private knownSince: number;
  private bytes = 0;

  constructor(private readonly uses: System<"records" | "decisions"> & { locks: Locks }) {
    this.knownSince = uses.records.seq;
    for (const stored of uses.records.values.values()) this.bytes += sizeOf(stored);
  }

  /** All or none, in order. `held` is all that the writer holds, unless it runs alone. */
  write(changes: LockValue[], held: LockSet | "everything"): void {
    const { decisions, records } = this.uses;
    for (const [index, change] of changes.entries()) this.check(change, index, held);
    const outcome = new Map(changes.map((change) => [keyOf(change), change]));
    let { bytes } = this;
    for (const [key, change] of outcome) bytes += sizeOf(change) - sizeOf(records.values.get(key));
    if (bytes > MAX_ALL_VALUES_BYTES)
      throw new InterlockError(
        "limit-exceeded",
        `the namespace's values would be ${bytes} bytes as JSON; the limit is ${MAX_ALL_VALUES_BYTES}`,
      );
    this.bytes = bytes;
    for (const stored of changes) {
      decisions.emit({ type: "value.changed", stored });
      if (stored.value !== null) this.changedAt.set(keyOf(stored), records.seq);
      else this.forgetChanges();
    }
  }

  list(cursor: string | undefined): Answers["value.list"] {
    const { supervisor, epoch, seq, values } = this.uses.records;
    const term = `${supervisor}.${epoch}.`;
    const since = cursor?.startsWith(term) ? Number(cursor.slice(term.length)) : -1;
    const whole = !(since >= this.knownSince);
    const listed = whole
      ? [...values.values()]
      : [...this.changedAt].flatMap(([key, at]) => (at > since && values.get(key)) || []);
    return { whole, values: listed, cursor: term + seq };
  }

  /** A removal leaves nothing to send, so every reader starts afresh. */
  private forgetChanges(): void {
    this.changedAt.clear();
    this.knownSince = this.uses.records.seq;
  }

  private check(change: LockValue, index: number, held: LockSet | "everything"): void {
    const { level, name } = change;
    this.uses.locks.indexOf(level);
    const unfit = findUnfit(change, MAX_VALUE_BYTES);
    if (unfit) throw refuse("limit-exceeded", [under(["values", index], unfit)]);
    const needed = lockSet({ [level]: name === undefined ? "all" : [name] });
    if (held === "everything" || coversSet(held, needed)) return;
    const lock = name === undefined ? `all of level ${level}` : keyOf(change);
    throw new InterlockError(
      "lock-not-held",
      `only a holder that has ${lock} exclusively may write its value`,
    );
  }
}

function sizeOf(stored: LockValue | undefined): number {
  return stored && stored.value !== null ? bytesAsJson(stored) : 0;
}
