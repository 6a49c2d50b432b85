import { balance, nodesOf } from "interlock-runtime/cluster";
import { jobOf, jobsOfMoves, readCluster } from "interlock-runtime/maintenance";
import { expect, test } from "vitest";
import { crowdedCluster, expectSound } from "../../apps/ganeti/maintenance/scene.js";
import { openSite } from "./site.js";

test("Debian's hbal -L -X reaches the score that it predicts, and ours sends the same opcodes", async () => {
  const { debian, run, write, socket, queue, cwd } = await openSite(
    crowdedCluster({ a: [10, 30] }),
  );
  const flags = [`-L${socket}`, "-X", "--priority=high", "--reason=tidy"];
  const sentSince = async (after) => {
    const { jobs } = await queue.jobs.list({ after, limit: Infinity });
    return jobs.map(({ steps }) =>
      steps.map(({ op, args, priority, reason: [{ source, text }] }) => {
        const { comment, ...parameters } = args;
        return { op, parameters, priority, source, text, comment: comment.split(" ", 3) };
      }),
    );
  };
  const theirs = await debian("hbal", ...flags);
  const sent = await sentSince(0);
  expect(sent.length).toBeGreaterThan(5);
  write("after.data", (await run("cluster export")).stdout);
  const [, predicted] = /improved from \S+ to (\S+)/.exec(theirs);
  expect(await debian("hbal -l 0 -t", `${cwd}/after.data`)).toContain(
    `Initial score: ${predicted}`,
  );

  await run("cluster import cluster.data");
  const ours = await run("hbal", ...flags);
  expect(await sentSince(sent.length)).toEqual(sent);
  const withoutIds = (output) => output.replace(/(?<=Got job IDs .*)\d+/g, "N");
  expect(withoutIds(ours.stdout)).toBe(withoutIds(theirs));

  await run("cluster import cluster.data");
  await run("hbal", ...flags, "--first-job-group");
  const firstSet = /Got job IDs (.*)/.exec(theirs)[1].split(",").length;
  expect(await sentSince(2 * sent.length)).toEqual(sent.slice(0, firstSet));
});

test("20 nodes are evacuated while other moves run and a worker is killed, and a second run finishes", async () => {
  const cluster = crowdedCluster({ old: [20, 80], new: [20, 40] });
  const { begin, run, write, read, queue } = await openSite(
    cluster,
    "--no-worker",
    "--lease",
    "3s",
  );
  // Once there is a file "stall", the first worker's migrations hang, with their instances half moved.
  const migrate = ["sh", "-c", "if [ -e stall ]; then echo stalled >> stall; sleep 600; fi"];
  write(
    "stalling.json",
    JSON.stringify({ OP_INSTANCE_MIGRATE: migrate, OP_INSTANCE_REPLACE_DISKS: null }),
  );
  const doomed = begin("cluster worker --driver stalling.json");
  const steady = begin("cluster worker --concurrency 4");
  await Promise.all([doomed.untilOutput("is ready"), steady.untilOutput("is ready")]);

  const count = async (status) => (await queue.queue.status()).jobs[status];
  const evacuation = await queue.submit(jobOf([{ OP_ID: "OP_GROUP_EVACUATE", group_name: "old" }]));
  await queue.submitMany(jobsOfMoves(balance(cluster, { group: "new" }).moves));
  await evacuation.result();
  await expect.poll(() => count("success")).toBeGreaterThan(10);
  write("stall", "");
  await expect.poll(() => read("stall")).toContain("stalled");
  await doomed.kill();
  await queue.quiesce();

  const names = ({ instances }) => instances.map(({ name }) => name);
  const leftIn = ({ instances }) =>
    instances.filter((i) => nodesOf(i).some((n) => n.startsWith("old")));
  const { jobs: failed } = await queue.jobs.list({ status: ["error"], limit: Infinity });
  expect(failed.map(({ error }) => error.kind)).toContain("worker-lost");
  const halfway = await readCluster(queue);
  expect(names(halfway)).toEqual(names(cluster));
  expect(leftIn(halfway)).not.toEqual([]);
  expectSound(halfway);

  const again = await run("cluster evacuate-group old --execute");
  expect(again.status, again.stdout + again.stderr).toBe(0);
  const finished = await readCluster(queue);
  expect(names(finished)).toEqual(names(cluster));
  expect(leftIn(finished)).toEqual([]);
  expectSound(finished);
});
