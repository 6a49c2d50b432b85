/** `interlock cluster serve`, with Debian's own commands pointed at its socket. */

import { execFile } from "node:child_process";
import { existsSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { connect } from "interlock-runtime";
import { formatCluster } from "interlock-runtime/cluster";
import { expect } from "vitest";
import { openShell } from "../../apps/cli/shell.js";
import { closedAfterTest } from "../../support/queue.js";

/** `.ci/run` unpacks the package ganeti-3.0, and names this folder of it. */
const CLIENTS = process.env.GANETI_CLIENTS ?? "/usr/share/ganeti/3.0";

export async function openSite(cluster, ...options) {
  expect(existsSync(join(CLIENTS, "gnt-job")), `Ganeti's commands in ${CLIENTS}`).toBe(true);
  const shell = openShell();
  const root = join(shell.cwd, "m");
  const socket = join(root, "var/run/ganeti/socket/ganeti-query");
  const env = {
    GANETI_ROOTDIR: root,
    GANETI_HOSTNAME: "m",
    PATH: `${CLIENTS}:/usr/bin:${process.env.PATH}`,
  };
  mkdirSync(join(root, "var/log/ganeti"), { recursive: true });
  await shell
    .begin("cluster serve --sync relaxed --socket", socket, ...options)
    .untilOutput("is active");
  shell.write("cluster.data", formatCluster(cluster));
  expect((await shell.run("cluster import cluster.data")).status).toBe(0);

  /** Words are split at spaces, except those that follow the first argument. */
  const attempt = (line, ...words) =>
    new Promise((resolve) => {
      const [program, ...args] = [...line.split(" "), ...words.map(String)];
      execFile(program, args, { env }, (error, stdout, stderr) =>
        resolve({ status: error?.code ?? 0, output: stdout + stderr }),
      );
    });
  return {
    ...shell,
    socket,
    clientEnv: env,
    queue: closedAfterTest(await connect({ dataDir: join(shell.cwd, ".interlock") })),
    /** The output of one of Debian's commands, which has to succeed. */
    async debian(...command) {
      const { status, output } = await attempt(...command);
      expect(status, `${command.join(" ")}\n${output}`).toBe(0);
      return output.replaceAll(".example.org", "");
    },
    async refused(...command) {
      const { status, output } = await attempt(...command);
      expect(status, `${command.join(" ")}\n${output}`).toBeGreaterThan(0);
      return output;
    },
  };
}
