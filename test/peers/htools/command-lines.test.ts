import { once } from "node:events";
import { createServer } from "node:http";
import { onTestFinished, test } from "vitest";
import {
  formatCluster,
  instanceOfSize,
  parseCluster,
  withInstance,
  withOffline,
} from "../../../dist/apps/ganeti/index.js";
import { TOOLS } from "../../../dist/apps/ganeti/tools/list.js";
import { LOPSIDED } from "../../apps/ganeti/clusters.js";
import {
  allocatorMessage,
  instanceAsJson,
  policyAsJson,
  variedCluster,
} from "../../apps/ganeti/varied.mjs";
import { ALL_NODE_FIELDS, agree, oursAsCommand } from "./beside.js";

const cluster = variedCluster(3, { groups: 1, nodes: 4, perNode: 2 });
const size = { memory: 2048, disk: 8192, vcpus: 1, spindles: 1 };
const allocation = { type: "allocate", ...instanceAsJson(instanceOfSize("new", size, "drbd")) };
const data = formatCluster(cluster);
const request = allocatorMessage(cluster, allocation);
const files = {
  data,
  request,
  stdin: request,
  groups: formatCluster(variedCluster(3, { groups: 2 })),
  loads: "vm0 1 x 1 1\n",
};

test.for(Object.keys(TOOLS))("the help of %s", async (tool) => {
  for (const line of ["--help", "--help-completion", "--no-such-option"])
    await agree(`${tool} ${line}`);
});

test.for([
  "hbal -t data -C -S out",
  "hbal -t missing",
  "hbal --no-such-option",
  "hail -",
  "hail -vv -p request",
  "hspace -t data -v -l 5",
  "hroller -t data",
  "hcheck -t data -O node1",
  "hinfo -t data -p",
  "hsqueeze -t data",
  "hscan file://missing",
])("as a command of its own: %s", async (line) => {
  await agree(line, files, oursAsCommand);
});

test.for([
  "hbal",
  "hbal surplus",
  "hbal --m -l --foo=3 -zq --verbose=3 -t",
  "hbal --text=data -ql1 -pname,pcnt --ex --e",
  "hbal --text=data -ql1 -pname,pcnt --exec --print-c --",
  "hbal -t data -p name",
  "hbal -t data -m host",
  "hbal -t .",
  "hbal -t data -U missing",
  "hbal -t data -U data",
  "hbal -t data -U loads",
  "hbal -t data -S missing/out",
  "hbal -t data -O node1 -O nowhere -O node",
  "hbal -t data --select-instances vm0,vm1.example --mond=no",
  "hbal -t data --select-instances vm0,x --exclude-instances y",
  "hbal -t data -e 12345678",
  "hbal -t data -l 0 -C",
  "hbal -t data -l 1.5",
  "hbal -t data -g 1x",
  "hbal -t data --max-cpu 0",
  "hbal -t data --priority urgent",
  "hbal -t data --mond=maybe",
  "hbal -t groups",
  "hbal -t groups -G nowhere",
  "hbal -t groups -G uuid-1 -S out",
  "hbal -I missing",
  "hbal -m file://missing",
  "hail",
  "hail request request",
  "hail missing",
  "hail --restrict-allocation-to node1.example,node2.example -t data request",
  "hail --restrict-allocation-to node1.example request",
  `hail -vv ${ALL_NODE_FIELDS} --simulate p,3,100g,16g,8 --simulate a,2,1t,64g,16,4 -S out request`,
  "hail --simulate u,3,100g,16g,8 request",
  "hail --simulate p,3,100g,16g,8,4,True request",
  "hspace --simulate p,4,100G,8GiB,8,2 --disk-template drbd -vvv -pidx,peermap -l 40 -S out",
  "hspace --simulate p,3,20g,4g,4 --simulate a,2,20g,4g,4 --machine-readable=yes",
  "hspace --simulate p,3,20g,4g,4,0 --disk-template drbd --tiered-alloc 4g,1g,2",
  "hspace --simulate p,1,20g,4g,4 --disk-template drbd",
  "hspace --simulate u,2,20g,4g,4",
  "hspace --simulate x,2,1,1,1",
  "hspace --simulate p,2,1",
  "hspace --simulate p,2,1k,1,1",
  "hspace --simulate p,2,g,1,1",
  "hspace --disk-template floppy",
  "hspace --standard-alloc 1,2",
  "hspace --tiered-alloc 1,2,x",
  "hspace --spindle-use=-1",
  "hcheck -t data -q",
  "hroller -t data -G nowhere",
  "hroller -t data --node-tags none",
  "hroller -t data --no-headers -S out",
  "hsqueeze -t data --e --minimal-resources 100",
  "hsqueeze -t data -Cscript --no-headers",
])("%s", async (line) => {
  await agree(line, files);
});

const [group, node, instance] = [0, 2, 7].map((line) => data.split("\n")[line]);
const withCell = (row, position, value) =>
  data.replace(row, row.split("|").with(position, value).join("|"));

test.for(
  Object.entries({
    "no text": "",
    "no tags section": `${group}\n\n${node}\n`,
    "no instances": `${group}\n\n${node}\n\n\n`,
    "a short group": data.replace(group, 'a|"é1'),
    "a short node": data.replace(node, "a|b"),
    "a short instance": data.replace(instance, "a|b"),
    "an unknown allocation policy": withCell(group, 2, "best"),
    "an unknown group": withCell(node, 8, "x"),
    "an unreachable node": withCell(node, 3, "?"),
    "a size with a unit": withCell(node, 1, "8G"),
    "a bad storage flag": withCell(node, 11, "yes"),
    "an unknown status": withCell(instance, 4, "up"),
    "a bad balance flag": withCell(instance, 5, ""),
    "an unknown node": withCell(instance, 6, "x"),
    "an unknown template": withCell(instance, 8, "x"),
    "one name twice": data.replace(instance, `${instance}\n${instance.replace(/\|\d+/, "|1")}`),
    "a policy of an unknown group": `${data}x|1,1,1,1,1,1||drbd|4|32\n`,
    "half a range": `${data}|1,1,1,1,1,1|1,1,1,1,1,1|drbd|4|32\n`,
    "a short spec": `${data}|1,1||drbd|4|32\n`,
  }),
)("a cluster file with %s", async ([, text]) => {
  await agree("hbal -t data -p --ignore-soft-errors", { data: text });
});

test.for([
  { type: "shrink" },
  { ...allocation, memory: "much" },
  { ...allocation, disk_template: "floppy" },
  { ...allocation, nics: [{ mode: "wireless" }] },
  { ...allocation, required_nodes: 3 },
  { ...allocation, disk_template: "plain" },
  { ...allocation, group_name: "nowhere" },
  { type: "allocate" },
  { type: "relocate", name: "nobody" },
  { type: "relocate", name: "vm0.example", required_nodes: 2, relocate_from: ["node0"] },
  { type: "relocate", name: "vm0.example", required_nodes: 1, relocate_from: [] },
  { type: "node-evacuate", instances: ["vm0"], evac_mode: "some" },
  { type: "change-group", instances: ["nobody"], target_groups: [] },
])("a faulty request, number %#", async (faulty) => {
  await agree("hail request", { request: allocatorMessage(cluster, faulty) });
});

test("the tools count on offline nodes where Debian's do, though the library does not", async () => {
  const lone = { ...instanceOfSize("lone.lan", size, "plain"), primary: "a.lan" };
  const three = withInstance(parseCluster(LOPSIDED), lone);
  const four = { ...three, nodes: [...three.nodes, { ...three.nodes[2], name: "d.lan" }] };
  const evacuation = { type: "node-evacuate", instances: ["web.lan"] };
  for (const [offline, asked] of [
    [["b.lan"], { ...evacuation, evac_mode: "primary-only" }],
    [["a.lan", "b.lan"], { ...evacuation, evac_mode: "all" }],
    [["b.lan", "c.lan", "d.lan"], { type: "allocate-secondary", name: "lone.lan" }],
  ])
    await agree("hail request", { request: allocatorMessage(withOffline(four, offline), asked) });
  await agree("hroller -t data -O b --print-moves --full-evacuation", {
    data: formatCluster(four),
  });
});

test("a cluster comes from the remote API over HTTP", async () => {
  const ipolicy = policyAsJson(cluster.policy);
  const figures = {
    mtotal: 16_384,
    mnode: 500,
    mfree: 9000,
    ctotal: 8,
    cnos: 1,
    dtotal: 99_999,
    dfree: 90_000,
  };
  const ndparams = { exclusive_storage: false, spindle_count: 2 };
  const beparams = { maxmem: 1024, vcpus: 1, auto_balance: true, spindle_use: 1 };
  const disks = {
    disk_usage: 4999,
    "disk.sizes": [4871],
    "disk.spindles": [null],
    disk_template: "drbd",
  };
  const answers = {
    "/2/groups?bulk=1": [{ name: "g", uuid: "u", alloc_policy: "preferred", ipolicy, tags: [] }],
    "/2/nodes?bulk=1": ["a", "b", "c"].map((name) => ({
      name,
      offline: false,
      drained: name === "c",
      "group.uuid": "u",
      ndparams,
      tags: [],
      ...figures,
    })),
    "/2/instances?bulk=1": [2048, null].map((oper_ram, i) => ({
      name: `vm${i}`,
      oper_ram,
      pnode: "a",
      snodes: ["c"],
      status: oper_ram ? "running" : "ADMIN_down",
      tags: [],
      beparams,
      ...disks,
    })),
    "/2/info": { master: "a", tags: [], ipolicy, default_hypervisor: "kvm" },
  };
  const server = createServer(({ url }, response) => {
    response.statusCode = url in answers ? 200 : 404;
    response.end(JSON.stringify(answers[url]));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close());
  const address = `127.0.0.1:${server.address().port}`;
  await agree(`hbal -m http://${address} -p`);
  await agree(`hinfo -m ${address} -p --static-kvm-node-memory 0`);
  await agree(`hscan ${address} http://${address}/missing`);
});
