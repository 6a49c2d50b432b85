import {
  type Cluster,
  ClusterError,
  type Group,
  type Instance,
  type NewInstance,
  type Node,
  type Placement,
} from "../model/cluster.js";
import { TagRules } from "../model/tags.js";
import { isOutOfService } from "../model/traits.js";
import { type Guest, guestOf, NOWHERE, present, tagsOf } from "./guest.js";
import { Host, type Site } from "./host.js";

export interface LayoutOptions {
  /** vCPUs for each CPU, in place of the groups' policies. */
  maxCpu?: number;
  /** The share of each node's disk that is to stay free. */
  minDisk?: number;
  /** Prefixes of exclusion tags, beside those that the cluster's tags declare. */
  exclusionTags?: readonly string[];
}

/**
 * A cluster prepared for search: which guests are on which hosts. It never changes; a move makes
 * a new layout, which shares all hosts but the three or fewer that the move touches.
 */
export class Layout {
  private sortedGuests?: Guest[];

  private constructor(
    /** As it was before any move. */
    readonly source: Cluster,
    readonly rules: TagRules,
    readonly hosts: readonly Host[],
    /** The group that is scored and searched, unless the whole cluster is. */
    readonly scope?: Group,
  ) {}

  static of(cluster: Cluster, options: LayoutOptions = {}): Layout {
    const rules = new TagRules(cluster.tags, options.exclusionTags);
    const guests = guestsOf(cluster, rules);
    const used = new Map<number, number>();
    for (const { primary, usedMemory } of guests)
      used.set(primary, (used.get(primary) ?? 0) + usedMemory);
    const hosts = cluster.nodes.map((node, index) => {
      const group = cluster.groups.findLast(({ uuid }) => uuid === node.group);
      if (!group) throw new ClusterError(`Unknown group '${node.group}' for node ${node.name}`);
      return new Host(siteOf(node, index, group, used.get(index) ?? 0, rules, options));
    });
    accommodate(guests, hosts);
    return new Layout(cluster, rules, hosts);
  }

  host(index: number): Host {
    const host = this.hosts[index];
    if (!host) throw new RangeError(`there is no host ${index}`);
    return host;
  }

  /** The hosts in scope. */
  get members(): readonly Host[] {
    return this.scope ? this.hosts.filter(({ site }) => site.group === this.scope) : this.hosts;
  }

  get online(): Host[] {
    return this.members.filter(({ site }) => !site.offline);
  }

  /** Those whose primary is in scope, in the cluster's order. */
  get guests(): readonly Guest[] {
    this.sortedGuests ??= this.members
      .flatMap((host) => host.primaries)
      .sort((a, b) => a.index - b.index);
    return this.sortedGuests;
  }

  /** The groups that have nodes in scope. */
  get groups(): Group[] {
    const inhabited = new Set(this.members.map(({ site }) => site.group));
    return this.source.groups.filter((group) => inhabited.has(group));
  }

  guestNamed(name: string): Guest {
    const guest = this.guests.findLast(({ instance }) => instance.name === name);
    if (!guest) throw new ClusterError(`Unknown instance '${name}'`);
    return guest;
  }

  newGuest(instance: NewInstance, index = this.within(undefined).guests.length): Guest {
    return guestOf(instance, index, tagsOf(instance, this.rules));
  }

  isSplit({ primary, secondary }: Guest): boolean {
    return (
      secondary !== NOWHERE && this.host(primary).site.group !== this.host(secondary).site.group
    );
  }

  placementOf(guest: Guest): Placement {
    const primary = this.host(guest.primary).site.name;
    if (guest.secondary === NOWHERE) return { primary };
    return { primary, secondary: this.host(guest.secondary).site.name };
  }

  within(scope: Group | undefined): Layout {
    return scope === this.scope ? this : new Layout(this.source, this.rules, this.hosts, scope);
  }

  with(changed: readonly Host[]): Layout {
    const hosts = this.hosts.slice();
    for (const host of changed) hosts[host.site.index] = host;
    return new Layout(this.source, this.rules, hosts, this.scope);
  }

  /** The nodes and instances in scope, with the figures that the nodes would now report. */
  toCluster(): Cluster {
    const nodes = this.members.map(
      ({ site, unallocatedMemory, freeDisk, freeSpindles }): Node => ({
        ...site.node,
        freeMemory: unallocatedMemory - Math.min(0, site.missingMemory),
        freeDisk,
        freeSpindles,
      }),
    );
    const instances = this.guests.map(
      (guest): Instance => ({ ...guest.instance, ...this.placementOf(guest) }),
    );
    return { ...this.source, nodes, instances };
  }
}

function guestsOf({ nodes, instances }: Cluster, rules: TagRules): Guest[] {
  const indices = new Map(nodes.map(({ name }, index) => [name, index]));
  return instances.map((instance, index) => {
    const find = (node: string): number => {
      const found = indices.get(node);
      if (found !== undefined) return found;
      throw new ClusterError(`Unknown node '${node}' for instance ${instance.name}`);
    };
    const secondary = instance.secondary === undefined ? NOWHERE : find(instance.secondary);
    return guestOf(instance, index, tagsOf(instance, rules), find(instance.primary), secondary);
  });
}

function siteOf(
  node: Node,
  index: number,
  group: Group,
  instanceMemory: number,
  rules: TagRules,
  { maxCpu, minDisk = 0 }: LayoutOptions,
): Site {
  const recordedMemory = Math.trunc(node.totalMemory) - node.nodeMemory - instanceMemory;
  return {
    node,
    name: node.name,
    index,
    group,
    offline: isOutOfService(node),
    totalMemory: node.totalMemory,
    totalDisk: node.totalDisk,
    cpus: node.cpus,
    cpuSpeed: node.cpuSpeed,
    spindles: node.spindles,
    exclusiveStorage: node.exclusiveStorage,
    missingMemory: recordedMemory - node.freeMemory,
    policy: maxCpu === undefined ? group.policy : { ...group.policy, vcpuRatio: maxCpu },
    minFreeDisk: Math.floor(minDisk * node.totalDisk),
    maxSpindleUse: group.policy.spindleRatio * node.spindles,
    locations: rules.locations(node.tags),
    migrationTags: rules.migrationTags(node.tags),
    acceptedMigrationTags: rules.acceptedMigrationTags(node.tags),
  };
}

/** A node's report already counts the guests that exist, and knows nothing of forthcoming ones. */
function accommodate(guests: Guest[], hosts: Host[]): void {
  const book = (guest: Guest): void => {
    const [primary, secondary] = [hosts[guest.primary], hosts[guest.secondary]];
    primary?.bookPrimary(guest, secondary?.site, 1);
    secondary?.bookSecondary(guest, guest.primary, 1);
    primary?.list(guest, 1);
    if (secondary !== primary) secondary?.list(guest, 1);
  };
  present(guests).forEach(book);
  for (const host of hosts) {
    const { node, missingMemory } = host.site;
    const stoppedMemory = host.unallocatedMemory - host.plannedFreeMemory;
    host.unallocatedMemory = node.freeMemory + Math.min(0, missingMemory);
    host.failsN1 = host.unallocatedMemory < host.reservedMemory;
    host.plannedFreeMemory = node.freeMemory - stoppedMemory;
    host.freeDisk = host.plannedFreeDisk = node.freeDisk;
    host.freeSpindles = host.plannedFreeSpindles = node.freeSpindles;
    host.vcpus += node.nodeCpus;
    host.plannedVcpus += node.nodeCpus;
  }
  guests.filter((guest) => guest.forthcoming).forEach(book);
}
