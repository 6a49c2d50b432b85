/** From the shared options to the stored cluster, whether or not anything is running. */

import { existsSync } from "node:fs";
import type { Command } from "commander";
import { type Client, DEFAULT_DATA_DIR, PrerequisiteError, start } from "../../../runtime/index.js";
import { causeIn } from "../../cluster/maintenance/refusal.js";
import { CLUSTER_LEVELS, LEVEL_NAMES, notImported } from "../../cluster/maintenance/state.js";
import { ClusterError } from "../../cluster/model/cluster.js";
import { connectOptions, reach } from "../connection.js";
import { badInput, CommandFailure } from "../failure.js";
import { type SharedOptions, sharedOptions } from "../shared-options.js";

export interface Session {
  client: Client;
  shared: SharedOptions;
  /** No supervisor was running, so this command has started one for itself. */
  isAlone: boolean;
}

/** With `creates`, a supervisor that it has to start gets the cluster's lock levels. */
export async function withSession(
  command: Command,
  use: (session: Session) => Promise<void>,
  { creates = false } = {},
): Promise<void> {
  const shared = { dataDir: DEFAULT_DATA_DIR, connectTimeout: 0, ...sharedOptions(command) };
  await inWords(async () => {
    if (!creates && shared.server === undefined && !existsSync(shared.dataDir)) throw notImported();
    const running = await reach(shared).catch((error: unknown) => {
      if (!(error instanceof CommandFailure)) throw error;
    });
    const levels = creates ? CLUSTER_LEVELS : undefined;
    const client = running ?? (await start({ ...(await connectOptions(shared)), levels }));
    try {
      await use({ client, shared, isAlone: !running });
    } finally {
      await client.close();
    }
  });
}

export async function checkLevels(client: Client): Promise<void> {
  const { registered } = await client.queue.status();
  const ours = registered.filter((level) => LEVEL_NAMES.some((name) => name === level));
  if (ours.join() === LEVEL_NAMES.join()) return;
  throw new CommandFailure(
    `the supervisor of namespace "${client.namespace}" lacks the cluster's lock levels; run "interlock cluster serve" in its place`,
  );
}

/** Tells the cluster's own errors without a stack trace. */
export async function inWords<Result>(work: () => Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof ClusterError) throw badInput(error.message);
    if (!(error instanceof PrerequisiteError)) throw error;
    const cause = causeIn(error.details);
    const isBadInput = cause === "wrong_input" || cause === "unknown_entity";
    throw isBadInput ? badInput(error.message) : new CommandFailure(error.message);
  }
}
