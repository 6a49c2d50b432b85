/** How the tools reach a running cluster: `-L` reads from it, and `-X` sends it jobs. */

import {
  connectSocket,
  InterlockError,
  type SocketClient,
  SocketRefusal,
} from "../../../runtime/index.js";
import { runBatches, type Submission } from "../luxi/batches.js";
import { readOverLuxi } from "../luxi/reader.js";
import { type Cluster, ClusterError } from "../model/cluster.js";

export type { Submission };

export function readCluster(path: string): Promise<Cluster> {
  return over(path, readOverLuxi);
}

export function submit(path: string, submission: Submission): Promise<void> {
  return over(path, (socket) => runBatches(socket, submission));
}

/**
 * Each call has a connection of its own: planning may take longer than a server lets one idle.
 * It fails with a `ClusterError`, whose message the tool prints.
 */
async function over<Result>(
  path: string,
  use: (socket: SocketClient) => Promise<Result>,
): Promise<Result> {
  let socket: SocketClient | undefined;
  try {
    socket = await connectSocket(path);
    return await use(socket);
  } catch (error) {
    const isExpected = error instanceof InterlockError || error instanceof SocketRefusal;
    throw isExpected ? new ClusterError(error.message) : error;
  } finally {
    socket?.close();
  }
}
