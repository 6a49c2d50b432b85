import { existsSync } from "node:fs";
import { join } from "node:path";
import { connect, connectSocket, sleep } from "interlock-runtime";
import { expect, test } from "vitest";
import { openShell } from "../../apps/cli/shell.js";
import { closedAfterTest } from "../../support/queue.js";

test("serve --socket offers the protocol's methods", async () => {
  const { begin, cwd } = openShell();
  const serving = begin("serve --socket queue.sock --sync relaxed --log-level info");
  await serving.untilOutput("The socket is");
  const socket = closedAfterTest(await connectSocket(join(cwd, "queue.sock")));
  expect(await socket.call("submit", { jobs: [sleep.job({ ms: 0 })] })).toEqual([1]);
  const ended = socket.call("job.wait", { job: 1 });
  await closedAfterTest(await connect({ dataDir: join(cwd, ".interlock") })).work([sleep]);
  expect(await ended).toMatchObject({ job: 1, status: "success" });
  expect(await socket.call("queue.status")).toMatchObject({ lastJobId: 1 });
  await expect(socket.call("job.cancel", { job: 7 })).rejects.toMatchObject({
    result: { code: "unknown-job" },
  });
  expect(await serving.kill("SIGTERM")).toBe(0);
  expect(serving.stderr).toContain('socket: answered "submit"');
  expect(existsSync(join(cwd, "queue.sock"))).toBe(false);
});
