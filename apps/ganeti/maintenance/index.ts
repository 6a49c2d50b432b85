/** `interlock-runtime/maintenance`: a stored cluster, changed by jobs. docs/cluster.md is its manual. */

import type { AnyOperation, Client } from "../../../runtime/index.js";
import { DEFINITIONS } from "./catalog.js";
import { type Driver, rehearsal } from "./driver.js";
import { operationOf } from "./operation.js";

export { serveLuxi } from "../luxi/server.js";
export type { Action } from "./definition.js";
export { commandDriver, type Driver, loadDriver, rehearsal, type Task } from "./driver.js";
export { jobOf, jobsOfMoves } from "./jobs.js";
export { CLUSTER_LEVELS, importCluster, readCluster } from "./state.js";

/** For `client.work`. Each has the name of Ganeti's opcode, and takes its parameters. */
export function clusterOperations(client: Client, driver: Driver = rehearsal): AnyOperation[] {
  return DEFINITIONS.map((definition) => operationOf(definition, client, driver));
}
