import type { DiskTemplate, Group, NewInstance, Spec } from "../model/cluster.js";
import type { Failure } from "../model/policy.js";

/** The resources of an instance with one disk. */
export interface Size {
  memory: number;
  disk: number;
  vcpus: number;
  spindles: number;
}

export function sizeOf({ memory, diskSize, vcpus, spindleUse }: Spec): Size {
  return { memory, disk: diskSize, vcpus, spindles: spindleUse };
}

export function instanceOfSize(
  name: string,
  { memory, disk, vcpus, spindles }: Size,
  diskTemplate: DiskTemplate,
  spindleUse = 1,
): NewInstance {
  return {
    name,
    memory,
    disk,
    disks: [{ size: disk, spindles }],
    vcpus,
    status: "running",
    autoBalance: true,
    diskTemplate,
    spindleUse,
    tags: [],
    nics: [],
    forthcoming: false,
  };
}

export function keyOf({ memory, disk, vcpus, spindles }: Size): string {
  return `${memory} ${disk} ${vcpus} ${spindles}`;
}

/** Ganeti's steps for making an instance smaller, by what it lacked. None goes below one step. */
const SHRINKING: Partial<Record<Failure, [keyof Size, number]>> = {
  FailMem: ["memory", 64],
  FailDisk: ["disk", 256],
  FailCPU: ["vcpus", 1],
  FailSpindles: ["spindles", 1],
};

export function shrunk(size: Size, failure: Failure | undefined, steps = 1): Size | undefined {
  const shrinking = failure && SHRINKING[failure];
  if (!shrinking) return undefined;
  const [resource, step] = shrinking;
  const { memory, disk, vcpus, spindles } = size;
  const smaller = { memory, disk, vcpus, spindles };
  smaller[resource] -= steps * step;
  return smaller[resource] >= step ? smaller : undefined;
}

/** How far a size can shrink without passing a bound of any group's policy. */
export function stepsWithinPolicies(
  size: Size,
  failure: Failure,
  groups: readonly Group[],
): number {
  const shrinking = SHRINKING[failure];
  if (!shrinking) return 0;
  const [resource, step] = shrinking;
  const ranges = groups.flatMap(({ policy }) => policy.ranges);
  const bounds = ranges.flatMap(({ min, max }) => [
    sizeOf(min)[resource],
    sizeOf(max)[resource] + 1,
  ]);
  const floor = Math.max(step, ...bounds.filter((bound) => bound <= size[resource]));
  return Math.max(0, Math.floor((size[resource] - floor) / step));
}
