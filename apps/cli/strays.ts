/** Runs users' handlers so that an error which nobody catches costs no other step. */

import {
  type AnyOperation,
  type Client,
  followOrigins,
  type Worker,
  type WorkOptions,
} from "../../runtime/index.js";
import { CommandFailure, EXIT_FAILED } from "./failure.js";

/** The error may have left any step hanging, so without `--grace` the wait still has an end. */
const PATIENCE_MS = 3_600_000;

export interface GuardedWorker {
  worker: Worker;
  /** Fails the command if there has been a stray error. */
  throwIfStrayed(advice?: string): void;
}

/** After a stray error the process cannot be trusted with more steps, so the worker closes. */
export async function workGuarded(
  client: Client,
  operations: readonly AnyOperation[],
  options: WorkOptions,
): Promise<GuardedWorker> {
  const currentOrigin = followOrigins();
  const patienceMs = options.graceMs === undefined ? PATIENCE_MS : 0;
  let first: string | undefined;
  const joining = client.work(operations, options);
  const onStray = (what: string) => (thrown: unknown) => {
    const origin = currentOrigin();
    first ??= `an ${what}${origin ? ` in job ${origin.job}` : ""}`;
    process.exitCode = EXIT_FAILED;
    // The first steps begin before `work` has resolved. If it rejects, that is what the command reports.
    joining.then(
      (worker) => worker.closeAfterStray({ what, thrown, origin }, patienceMs),
      () => {},
    );
  };
  process.on("unhandledRejection", onStray("unhandled rejection"));
  process.on("uncaughtException", onStray("uncaught exception"));
  return {
    worker: await joining,
    throwIfStrayed(advice = "") {
      if (first) throw new CommandFailure(`stopped after ${first}${advice}`);
    },
  };
}
