/** From the shared options to the stored cluster, whether or not anything is running. */

import { existsSync } from "node:fs";
import type { Command } from "commander";
import { type Client, DEFAULT_DATA_DIR, PrerequisiteError, start } from "../../../runtime/index.js";
import { causeIn } from "../../ganeti/maintenance/refusal.js";
import { CLUSTER_LEVELS, LEVEL_NAMES, notImported } from "../../ganeti/maintenance/state.js";
import { ClusterError } from "../../ganeti/model/cluster.js";
import { connectOptions, reach } from "../connection.js";
import { badInput, CommandFailure } from "../failure.js";
import { type SharedOptions, sharedOptions } from "../shared-options.js";

export interface Session {
  client: Client;
  shared: SharedOptions;
  /** No supervisor was running, so this command has started one for itself. */
  isAlone: boolean;
}

/** With `creates`, a namespace that has never been used gets the cluster's lock levels. */
export async function withSession(
  command: Command,
  use: (session: Session) => Promise<void>,
  { creates = false } = {},
): Promise<void> {
  const shared = { dataDir: DEFAULT_DATA_DIR, connectTimeout: 0, ...sharedOptions(command) };
  await explainingErrors(async () => {
    if (!creates && lacksDataDir(shared)) throw notImported();
    const running = await reach(shared).catch((error: unknown) => {
      if (!(error instanceof CommandFailure)) throw error;
    });
    const client = running ?? (await startAlone(shared, creates));
    try {
      await use({ client, shared, isAlone: !running });
    } finally {
      await client.close();
    }
  });
}

function lacksDataDir({ server, dataDir = DEFAULT_DATA_DIR }: SharedOptions): boolean {
  return server === undefined && !existsSync(dataDir);
}

/** Levels given at the start replace those that are stored, so it first looks whose those are. */
async function startAlone(shared: SharedOptions, creates: boolean): Promise<Client> {
  const options = await connectOptions(shared);
  if (!lacksDataDir(shared)) {
    const runtime = await start(options);
    const { lastJobId, registered } = await runtime.queue.status();
    if (!creates || lastJobId > 0 || registered.length > 0) return runtime;
    await runtime.close();
  }
  return start({ ...options, levels: CLUSTER_LEVELS });
}

export async function checkLevels(client: Client): Promise<void> {
  const { levels, registered } = await client.queue.status();
  const ours = registered.filter((level) => LEVEL_NAMES.some((name) => name === level));
  if (ours.join() === LEVEL_NAMES.join()) return;
  throw new CommandFailure(
    `namespace "${client.namespace}" lacks the cluster's lock levels, and has: ${levels.join(", ")}; give another --namespace or --data-dir, or replace them by making "interlock cluster serve" its supervisor`,
  );
}

/** Tells the cluster's own errors without a stack trace. */
export async function explainingErrors<Result>(work: () => Promise<Result>): Promise<Result> {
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
