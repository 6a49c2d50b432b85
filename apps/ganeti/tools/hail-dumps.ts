/** What `hail -v` and `-vv` print: the request and the cluster, as Ganeti's own records. */

import { type Guest, NOWHERE, present, UNLISTED } from "../engine/guest.js";
import type { Host } from "../engine/host.js";
import type { Layout } from "../engine/layout.js";
import { LocationCensus, sum } from "../engine/score.js";
import type { AllocatorRequest, Wanted } from "../formats/allocator.js";
import { showDouble } from "../formats/numbers.js";
import {
  showBoolean,
  showGroup,
  showPolicy,
  showRecord,
  showString,
  showStrings,
  TEMPLATE_NAMES,
} from "../formats/show.js";
import { showIndices, showPeers, sortedByKey } from "../formats/tables.js";
import type { InstanceStatus, Load, Nic } from "../model/cluster.js";
import { type Shortener, shortenerFor } from "../model/names.js";
import { DEFAULT_LOAD, isMovable } from "../model/traits.js";
import { maxVcpusOf } from "../planning/totals.js";

const STATUS_NAMES: Record<InstanceStatus, string> = {
  running: "Running",
  ADMIN_down: "StatusDown",
  ADMIN_offline: "StatusOffline",
  USER_down: "UserDown",
  ERROR_down: "ErrorDown",
  ERROR_up: "ErrorUp",
  ERROR_nodedown: "NodeDown",
  ERROR_nodeoffline: "NodeOffline",
  ERROR_wrongnode: "WrongNode",
};

const MODE_NAMES = {
  "primary-only": "ChangePrimary",
  "secondary-only": "ChangeSecondary",
  all: "ChangeAll",
};
const NIC_MODE_NAMES = { bridged: "Bridged", routed: "Routed", openvswitch: "OpenVSwitch" };

function maybe<Value>(value: Value | undefined, show: (value: Value) => string): string {
  return value === undefined ? "Nothing" : `Just ${show(value)}`;
}

const argument = (shown: string): string => (shown.includes(" ") ? `(${shown})` : shown);
const showSet = (texts: readonly string[]): string => `fromList ${showStrings(texts.toSorted())}`;
const showMap = (pairs: (string | number)[][]): string =>
  `fromList [${pairs.map((pair) => `(${pair})`)}]`;
const pascalCase = (word: string): string =>
  word.replace(/(?:^|-)(.)/g, (_, first) => first.toUpperCase());

export function showRequest(request: AllocatorRequest, layout: Layout): string {
  const { nodes, groups } = layout.source;
  const indexOf = (instance: string): number => layout.guestNamed(instance).index;
  const showNew = ({ instance }: Wanted): string =>
    showGuest(
      { ...layout.newGuest(instance, UNLISTED), primary: 0, secondary: 0 },
      undefined,
      (name) => name,
    );
  const details = ({ nodeCount, group }: Wanted): string =>
    `AllocDetails ${nodeCount} ${argument(maybe(group, showString))}`;
  switch (request.type) {
    case "allocate":
      return `Allocate (${showNew(request)}) (${details(request)}) ${argument(maybe(request.restrictTo, showStrings))}`;
    case "multi-allocate":
      return `MultiAllocate [${request.instances.map((wanted) => `(${showNew(wanted)},${details(wanted)})`)}]`;
    case "allocate-secondary":
      return `AllocateSecondary ${indexOf(request.instance)}`;
    case "relocate": {
      const from = request.from.map((node) => nodes.findIndex(({ name }) => name === node));
      return `Relocate ${indexOf(request.instance)} ${request.nodeCount} [${from}]`;
    }
    case "node-evacuate":
      return `NodeEvacuate [${request.instances.map(indexOf)}] ${MODE_NAMES[request.mode]}`;
    case "change-group": {
      const targets = request.groups.map((group) => groups.findIndex(({ uuid }) => uuid === group));
      return `ChangeGroup [${request.instances.map(indexOf)}] [${targets}]`;
    }
  }
}

export function showLayout(layout: Layout, firstIndex: number): string {
  const { groups, tags, policy } = layout.source;
  const shorten = shortenerFor(layout.source);
  const showNode = (host: Host): string =>
    showHost(host, firstIndex, groups.indexOf(host.site.group) + firstIndex, shorten);
  return showRecord("ClusterData", {
    cdGroups: showMap(groups.map((group, i) => [i + firstIndex, showGroup(group, i + firstIndex)])),
    cdNodes: showMap(layout.hosts.map((host, i) => [i + firstIndex, showNode(host)])),
    cdInstances: showMap(layout.guests.map((guest, i) => [i, showGuest(guest, layout, shorten)])),
    cdTags: showStrings(tags),
    cdIPolicy: showPolicy(policy),
  });
}

function showLoad({ cpu, memory, disk, network }: Load): string {
  return showRecord("DynUtil", {
    cpuWeight: showDouble(cpu),
    memWeight: showDouble(memory),
    dskWeight: showDouble(disk),
    netWeight: showDouble(network),
  });
}

function loadOf(primaries: readonly Guest[], secondaries: readonly Guest[]): Load {
  const total = (guests: readonly Guest[], kind: keyof Load): number =>
    sum(guests.map(({ load }) => load[kind]));
  return {
    cpu: total(primaries, "cpu"),
    memory: total(primaries, "memory"),
    disk: total([...primaries, ...secondaries], "disk"),
    network: total(primaries, "network"),
  };
}

function showNic({ mac, ip, mode, link, bridge, network }: Nic): string {
  return showRecord("Nic", {
    mac: maybe(mac, showString),
    ip: maybe(ip, showString),
    mode: maybe(mode, (known) => NIC_MODE_NAMES[known]),
    link: maybe(link, showString),
    bridge: maybe(bridge, showString),
    network: maybe(network, showString),
  });
}

/** Without a layout, the guest is new. */
function showGuest(guest: Guest, layout: Layout | undefined, shorten: Shortener): string {
  const { instance } = guest;
  const disks = instance.disks.map(({ size, spindles }) =>
    showRecord("Disk", { dskSize: size, dskSpindles: maybe(spindles, String) }),
  );
  const locationsOf = (index: number) =>
    (index !== NOWHERE && layout?.host(index).site.locations) || [];
  const shared = locationsOf(guest.primary).filter((at) =>
    locationsOf(guest.secondary).includes(at),
  );
  return showRecord("Instance", {
    name: showString(instance.name),
    alias: showString(shorten(instance.name)),
    mem: instance.memory,
    dsk: instance.disk,
    disks: `[${disks}]`,
    vcpus: instance.vcpus,
    runSt: STATUS_NAMES[instance.status],
    pNode: guest.primary,
    sNode: guest.secondary,
    idx: guest.index,
    util: showLoad(guest.load),
    movable: showBoolean(isMovable(instance.diskTemplate) && !layout?.isSplit(guest)),
    autoBalance: showBoolean(instance.autoBalance),
    diskTemplate: TEMPLATE_NAMES[instance.diskTemplate],
    spindleUse: instance.spindleUse,
    allTags: showStrings(instance.tags),
    exclTags: showStrings(guest.exclusionTags),
    dsrdLocTags: showSet(guest.desiredLocations),
    locationScore: shared.length,
    arPolicy: "ArNotEnabled",
    nics: `[${instance.nics.map(showNic)}]`,
    forthcoming: showBoolean(instance.forthcoming),
  });
}

function showHost(host: Host, firstIndex: number, group: number, shorten: Shortener): string {
  const { site } = host;
  const { node } = site;
  const [primaries, secondaries] = [present(host.primaries), present(host.secondaries)];
  const latestFirst = (guests: readonly Guest[]): Guest[] =>
    guests.toSorted((a, b) => b.index - a.index);
  const pairs = sortedByKey(new LocationCensus([host]).counts).flatMap(([location, counts]) =>
    sortedByKey(counts).map(([tag, count]) => [
      `(${showString(location)},${showString(tag)})`,
      count,
    ]),
  );
  return showRecord("Node", {
    name: showString(node.name),
    alias: showString(shorten(node.name)),
    tMem: showDouble(node.totalMemory),
    nMem: node.nodeMemory,
    iMem: host.instanceMemory,
    fMem: node.freeMemory,
    fMemForth: host.plannedFreeMemory,
    xMem: site.missingMemory,
    tDsk: showDouble(node.totalDisk),
    fDsk: host.freeDisk,
    fDskForth: host.plannedFreeDisk,
    tCpu: showDouble(node.cpus),
    tCpuSpeed: showDouble(node.cpuSpeed),
    nCpu: node.nodeCpus,
    uCpu: host.vcpus,
    uCpuForth: host.plannedVcpus,
    tSpindles: node.spindles,
    fSpindles: host.freeSpindles,
    fSpindlesForth: host.plannedFreeSpindles,
    pList: showIndices(primaries),
    pListForth: showIndices(latestFirst(host.primaries)),
    sList: showIndices(secondaries),
    sListForth: showIndices(latestFirst(host.secondaries)),
    idx: site.index + firstIndex,
    peers: showPeers(host, firstIndex),
    failN1: showBoolean(host.failsN1),
    failN1Forth: "True",
    rMem: host.reservedMemory,
    rMemForth: 0,
    pMem: showDouble(host.unallocatedMemory / node.totalMemory),
    pMemForth: showDouble(host.plannedFreeMemory / node.totalMemory),
    pDsk: showDouble(host.diskShare(host.freeDisk, host.freeSpindles)),
    pDskForth: showDouble(host.diskShare(host.plannedFreeDisk, host.plannedFreeSpindles)),
    pRem: showDouble(host.reservedMemory / node.totalMemory),
    pRemForth: "0.0",
    pCpu: showDouble(host.vcpus / node.cpus),
    pCpuForth: showDouble(host.plannedVcpus / node.cpus),
    mDsk: "0.0",
    loDsk: site.minFreeDisk,
    hiCpu: maxVcpusOf(host),
    hiSpindles: showDouble(site.maxSpindleUse),
    instSpindles: showDouble(host.spindleUse),
    instSpindlesForth: showDouble(host.plannedSpindleUse),
    offline: showBoolean(site.offline),
    isMaster: showBoolean(node.master),
    nTags: showStrings(node.tags),
    utilPool: showLoad(DEFAULT_LOAD),
    utilLoad: showLoad(loadOf(primaries, secondaries)),
    utilLoadForth: showLoad(loadOf(host.primaries, host.secondaries)),
    pTags: showMap(sortedByKey(host.exclusionTags).map(([tag, count]) => [showString(tag), count])),
    group,
    iPolicy: showPolicy(site.policy),
    exclStorage: showBoolean(node.exclusiveStorage),
    migTags: showSet(site.migrationTags),
    rmigTags: showSet(site.acceptedMigrationTags),
    locationTags: showSet(site.locations),
    locationScore: host.misplacements,
    instanceMap: showMap(pairs),
    hypervisor: maybe(node.hypervisor, pascalCase),
  });
}
