import { InterlockError } from "../../machines/errors.js";
import { type Locks, unknownLevel } from "../../machines/schemas/locks.js";
import type { LockOptions } from "../locks/holder.js";
import { StepError } from "../operations/errors.js";
import type { Definition, LevelRequest } from "../operations/operation.js";
import type { Attempt } from "./attempt.js";

/** Tries with a timeout, each twice the last. After them it waits without one, and so cannot starve. */
const TIMED_TRIES = 5;

/** One level's request. */
interface Asked {
  locks: Locks;
  choice: Pick<LockOptions, "atLeast" | "atMost">;
}

type Outcome =
  | { outcome: "granted" }
  | { outcome: "out-of-order"; asked: Asked }
  | { outcome: "timed-out"; asked: Asked };

/**
 * Takes an operation's locks level by level, computing each level's under those before it.
 * A try that takes too long gives back all it took, so that others are not held up meanwhile.
 *
 * It gives nothing once all are held. Locks that it gives are out of order with those that the job
 * began with, so the job has to let go and ask for both together.
 */
export async function lockByLevel(
  { lockLevels = {} }: Definition,
  args: unknown,
  attempt: Attempt,
  { levels, baseTimeoutMs }: { levels: readonly string[]; baseTimeoutMs: number },
): Promise<Locks | undefined> {
  const { holder, signal, step } = attempt;
  const { clock } = holder.requester.environment;
  const unknown = Object.keys(lockLevels).find((level) => !levels.includes(level));
  if (unknown !== undefined)
    throw new StepError("locks", `lockLevels: ${unknownLevel(unknown, levels)}`, { retry: false });

  const take = async (grant: string, asked: Asked, timeoutMs: number): Promise<Outcome> => {
    const { locks, choice } = asked;
    try {
      await holder.acquire(grant, locks, { ...choice, preparing: true, timeoutMs }, signal);
      return { outcome: "granted" };
    } catch (error) {
      if (!(error instanceof InterlockError) || signal.aborted) throw error;
      if (error.code === "lock-timeout") return { outcome: "timed-out", asked };
      if (error.code === "lock-order" && choice.atLeast === undefined)
        return { outcome: "out-of-order", asked };
      throw new StepError("locks", error.message, { retry: error.code === "unknown-lock" });
    }
  };
  const tryAll = async (timeoutMs: number): Promise<Outcome> => {
    const until = clock.elapsed() + timeoutMs;
    for (const level of levels.filter((name) => Object.hasOwn(lockLevels, name))) {
      const wanted = await lockLevels[level]?.(args, step);
      if (wanted === undefined) continue;
      const { among, ...choice } = asChoice(wanted);
      const asked = { locks: { [level]: among }, choice };
      const leftMs = Math.max(0, Math.ceil(until - clock.elapsed()));
      const taken = await take(holder.requester.newRequestId(), asked, leftMs);
      if (taken.outcome !== "granted") return taken;
    }
    return { outcome: "granted" };
  };
  /** What the timed tries could not get has a long holder, who is waited out with empty hands. */
  const outwait = async (asked: Asked): Promise<void> => {
    const grant = holder.requester.newRequestId();
    await take(grant, asked, Infinity);
    await holder.release(grant);
  };
  const firstLevel = levels.find((name) => Object.hasOwn(lockLevels, name)) ?? "";
  for (let tries = 1; ; tries++) {
    const tried = await tryAll(tries > TIMED_TRIES ? Infinity : baseTimeoutMs * 2 ** (tries - 1));
    if (tried.outcome === "granted") return undefined;
    if (tried.outcome === "out-of-order") return tried.asked.locks;
    if (tries === TIMED_TRIES && !(firstLevel in tried.asked.locks)) await outwait(tried.asked);
  }
}

function asChoice(wanted: LevelRequest): Extract<LevelRequest, { among: unknown }> {
  if (typeof wanted === "object" && wanted !== null && "among" in wanted)
    return { ...wanted, atLeast: wanted.atLeast ?? 1 };
  return { among: wanted };
}
