/** Byte for byte, so a list of moves does not part from Debian's even at a tie. */

import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { describe, test } from "vitest";
import { formatCluster, instanceOfSize } from "../../../dist/apps/ganeti/index.js";
import {
  allocatorMessage,
  dice,
  instanceAsJson,
  variedCluster,
} from "../../apps/ganeti/varied.mjs";
import { ALL_NODE_FIELDS, agree } from "./beside.js";

/** `HTOOLS_SEEDS=100-300` is a longer sweep. */
const [first, last] = (process.env.HTOOLS_SEEDS ?? "1-12").split("-").map(Number);
const SEEDS = Array.from({ length: last - first + 1 }, (_, i) => first + i);

describe.for(SEEDS)("cluster %i", (seed) => {
  const cluster = variedCluster(seed);
  const { chance, pick, between } = dice(-seed - 1);
  const some = (...options) => options.filter(() => chance(0.25)).join(" ");
  const node = () => pick(cluster.nodes).name;
  const instance = () => pick(cluster.instances).name;
  const group = () => pick(cluster.groups).name;
  const loads = cluster.instances.map(
    ({ name }) => `${name} ${between(1, 30) / 10} 1 ${between(0, 8) / 4} 0.5\n`,
  );
  const files = { data: formatCluster(cluster), loads: loads.join("") };
  const balancing = () =>
    some(
      "-E",
      "--no-disk-moves",
      "--no-instance-moves",
      "--ignore-soft-errors",
      "-U loads",
      "--max-cpu 1.1",
      "--min-disk 0.5",
      `-O ${node()}`,
      `--exclude-instances ${instance()}`,
      "--exclusion-tags rack",
      "-g 0.2 --min-gain-limit 5",
      "-e 1.5",
    );
  const lines = {
    hbal: [
      `-G group0 -vvvv ${ALL_NODE_FIELDS} --print-instances -C -S out`,
      `-G ${group()} -Cscript ${balancing()} ${some("--restricted-migration", "--first-job-group", "--ignore-dynu")}`,
    ],
    hcheck: [
      `${balancing()} ${some("--machine-readable", "--no-capacity-checks", "--no-simulation")}`,
    ],
    hinfo: [`-vv -p --print-instances ${some(`-O ${node()}`, "--ignore-dynu")}`],
    hspace: [
      "--machine-readable --accept-existing-errors -vvv -S out",
      `-v -p --disk-template ${pick(["drbd", "plain", "sharedfile"])} ${some("--independent-groups", "--accept-existing-errors", "--no-capacity-checks", `-l ${between(1, 30)}`, "--min-disk 0.3", "--max-cpu 1.5", "--spindle-use 2", "--tiered-alloc 12g,3g,3,2", "--standard-alloc 2g,1g,1", `-O ${node()}`)}`,
    ],
    hroller: [
      `-vv --print-moves ${some("--full-evacuation", "--offline-maintenance", "--ignore-non-redundant")}`,
      `--print-moves ${some("--skip-non-redundant", "--one-step-only", `-G ${group()}`, "--node-tags rack:1,rack:2", `-O ${node()}`)}`,
    ],
    hsqueeze: [`-v -C -S out ${some("--minimal-resources 4", "--target-resources 0.5")}`],
  };

  const wanted = (name) => {
    const size = { memory: pick([512, 2048, 4096]), disk: 8192, vcpus: 1, spindles: between(1, 2) };
    const made = instanceOfSize(name, size, pick(["drbd", "drbd", "plain", "sharedfile"]));
    const nics = chance(0.3) ? [{ network: "net", mode: "bridged" }] : [];
    return instanceAsJson({ ...made, nics, tags: chance(0.4) ? ["service:1", "rack:2"] : [] });
  };
  const moved = pick(cluster.instances);
  const neighbours = cluster.instances
    .filter(({ primary }) => primary === moved.primary)
    .map(({ name }) => name);
  const requests = [
    { type: "allocate", ...wanted("new") },
    {
      type: "allocate",
      ...wanted("new"),
      "restrict-to-nodes": cluster.nodes.slice(1).map(({ name }) => name),
    },
    { type: "multi-allocate", instances: ["a", "b", "c"].map(wanted) },
    {
      type: "relocate",
      name: moved.name,
      required_nodes: 1,
      relocate_from: [moved.secondary ?? moved.primary],
    },
    { type: "node-evacuate", instances: neighbours, evac_mode: "all" },
    {
      type: "node-evacuate",
      instances: neighbours,
      evac_mode: pick(["primary-only", "secondary-only"]),
    },
    { type: "change-group", instances: neighbours, target_groups: chance(0.3) ? [group()] : [] },
    { type: "allocate-secondary", name: instance() },
  ].map((request) => {
    // Debian's cannot save a dedicated cluster of several groups, and checks the capacity for a new
    // secondary as if the instance had none.
    const saves = cluster.groups.length === 1 || !cluster.nodes[0].exclusiveStorage;
    const checks = request.type !== "allocate-secondary" && chance(0.75);
    const options = `${saves ? "-S out" : ""} ${checks ? "" : "--no-capacity-checks"}`;
    return {
      line: `hail -vv ${ALL_NODE_FIELDS} ${options} ${some("--ignore-soft-errors")} request`,
      request: allocatorMessage(cluster, request),
    };
  });
  requests.push({
    line: "hail -p request",
    request: allocatorMessage(cluster, { type: "allocate", ...wanted("new"), group_name: group() }),
  });

  test.for(Object.keys(lines))("%s", async (tool) => {
    for (const line of lines[tool]) await agree(`${tool} -t data ${line}`, files);
  });

  test("hail", async () => {
    for (const { line, request } of requests) await agree(line, { request });
  });
});

const MAKER = fileURLToPath(new URL("../../bench/planner/make-cluster.mjs", import.meta.url));

test.for([
  ["8 --per-node 8", "hbal"],
  ["18 --per-node 4 --template mixed --tags", "hbal -l 20"],
  [
    "6 --per-node 6 --template mixed",
    "hspace --disk-template plain --standard-alloc 200g,16g,4 --tiered-alloc 200g,16g,4 -l 90",
  ],
  ["30 --groups 2 --per-node 3", "hroller -v --print-moves --full-evacuation"],
])("a cluster that has grown (%s): %s", async ([shape, line]) => {
  await agree(`${line} -t data`, {
    data: execFileSync(process.execPath, [MAKER, ...shape.split(" ")]),
  });
});
