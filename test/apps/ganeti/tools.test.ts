/** What the tools do beyond Debian's. test/peers/htools holds the rest to Debian's own. */

import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { expect, test } from "vitest";
import { formatCluster, instanceOfSize, parseCluster } from "../../../dist/apps/ganeti/index.js";
import { openShell } from "../cli/shell.js";
import { IDLE, LOPSIDED, STUCK } from "./clusters.js";
import { allocatorMessage, instanceAsJson, variedCluster } from "./varied.mjs";

function shellWith(data) {
  const shell = openShell();
  shell.write("data", data);
  return shell;
}

function requestFor(disk) {
  const instance = instanceOfSize("new", { memory: 1024, disk, vcpus: 1, spindles: 1 }, "drbd");
  return allocatorMessage(parseCluster(LOPSIDED), {
    type: "allocate",
    ...instanceAsJson(instance),
  });
}

test("a link named after a tool is that tool, and loads no package", async () => {
  const { run, cwd, write, read, env } = shellWith(requestFor(2048));
  expect((await run("link-tools bin")).stdout.trim().split("\n")).toHaveLength(8);
  const script = "bin/hail data 2>modules";
  const answer = execFileSync("sh", ["-c", script], { cwd, env: { ...env, NODE_DEBUG: "esm" } });
  expect(JSON.parse(answer).result).toHaveLength(2);
  expect(read("modules")).toContain("tools/hail.js");
  expect(read("modules")).not.toMatch(/node_modules\/(nats|xstate|zod|commander)\//);

  write(join("taken", "hspace"), "Debian's");
  expect(await run("link-tools taken")).toMatchObject({ status: 2, stdout: "" });
  expect([read("taken/hspace"), read("taken/hbal")]).toEqual(["Debian's", ""]);
});

test("--explain names the rule, the node and both numbers", async () => {
  const { run, write } = shellWith(STUCK);
  write("request", requestFor(512));
  const [hail, hbal, hspace] = await Promise.all(
    ["hail request", "hbal -t data", "hspace --simulate p,2,100g,1g,16 --disk-template drbd"].map(
      (line) => run(`${line} --explain`),
    ),
  );
  expect(JSON.parse(hail.stdout).success).toBe(false);
  expect(hail.stderr).toContain(
    "new on c.lan: disk 512 MiB is below the policy's minimum of 1,024",
  );
  expect(hbal.stdout).toContain(
    "big on b: memory 4,096 MiB does not fit below the 2,048 unallocated",
  );
  expect(hbal.stdout).toContain("local on a: balancing does not move disk template plain");
  expect(hspace.stdout).toMatch(
    /new on node-01-001: \d+ MiB would be unallocated, and failover needs more than \d+/,
  );
});

test.for([
  [
    "hbal -C -S out",
    {
      group: "main",
      moves: expect.arrayContaining([expect.objectContaining({ instance: "web.lan" })]),
    },
  ],
  ["hspace --disk-template drbd -l 3", { standard: { instances: 3 } }],
  ["hcheck", { needsRebalance: false, initial: { badNodes: 0 } }],
  ["hinfo", { groups: [{ name: "main", nodes: 3, instances: 2 }] }],
  ["hroller", { groups: [{ nodes: ["b.lan"] }, { nodes: ["c.lan", "a.lan"] }] }],
  ["hsqueeze", { action: "power-down", nodes: ["c.lan"] }],
])("%s prints nothing but data with --json", async ([line, expected]) => {
  const { stdout } = await shellWith(LOPSIDED).run(`${line} -t data --json`);
  expect(JSON.parse(stdout)).toMatchObject(expected);
});

test("--json may also stand before the tool", async () => {
  expect(await shellWith(IDLE).json("hsqueeze -t data")).toMatchObject([{ nodes: ["b"] }]);
});

test("a file from Windows reads like a clean one", async () => {
  const { run, write } = shellWith(LOPSIDED);
  const windows = `\uFEFF${LOPSIDED.replaceAll("\n", "\r\n")}\r\n \r\n`;
  write("utf8", windows);
  write("utf16", Buffer.from(windows, "utf16le"));
  const [clean, ...others] = await Promise.all(
    ["data", "utf8", "utf16"].map((file) => run(`hbal -t ${file}`)),
  );
  expect(clean.stdout).toContain("Cluster score improved");
  expect(others).toEqual([clean, clean]);
});

test("a balanced group is saved with the other half of its split instances", async () => {
  const cluster = variedCluster(2, { groups: 2 });
  Object.assign(cluster.instances[0], {
    diskTemplate: "drbd",
    primary: "node0.example",
    secondary: "node1.example",
  });
  const { run } = shellWith(formatCluster(cluster));
  const { finalScore } = JSON.parse(
    (await run("hbal -t data -G group0 --json --save-cluster out")).stdout,
  );
  const reloaded = JSON.parse((await run("hbal -t out.balanced -G group0 --json")).stdout);
  expect(reloaded).toMatchObject({ initialScore: finalScore, moves: [] });
});

test("a name in a script stays one word", async () => {
  const { stdout } = await shellWith(IDLE.replace("web", "my web; ls")).run("hsqueeze -t data -C");
  expect(stdout).toContain("gnt-instance migrate -f -n a 'my web; ls'\n");
});

test("a variable for a shell stays one word", async () => {
  const { run } = shellWith(IDLE.replaceAll("uuid", "it's"));
  const { stdout } = await run("hcheck -t data --machine-readable");
  const script = `${stdout}\necho "$HCHECK_GROUP_UUID_0"`;
  expect(execFileSync("sh", ["-c", script], { encoding: "utf8" })).toBe("it's\n");
});

test("--mond refuses, and says what to use", async () => {
  const { status, stderr } = await shellWith(LOPSIDED).run("hbal -t data --mond");
  expect([status, stderr]).toEqual([1, expect.stringMatching(/--mond is not supported.*-U/)]);
});

test("a long run shows its progress on a terminal, and nowhere else", async () => {
  const { run, env } = shellWith(LOPSIDED);
  const slowClock = "--import=data:text/javascript,performance.now=((t)=>()=>t+=2000)(0)";
  env.NODE_OPTIONS = slowClock;
  const piped = await run("hbal -t data");
  env.NODE_OPTIONS = `${slowClock} --import=${new URL("../cli/programs/terminal.mjs", import.meta.url)}`;
  const onTerminal = await run("hbal -t data");
  expect(piped.stderr).toBe("");
  expect(onTerminal.stderr).toMatch(/1 moves, score \d/);
  expect(onTerminal.stdout).toBe(piped.stdout);
});
