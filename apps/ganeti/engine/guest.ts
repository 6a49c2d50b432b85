import type { Load, NewInstance } from "../model/cluster.js";
import type { TagRules } from "../model/tags.js";
import {
  DEFAULT_LOAD,
  type Mirroring,
  mirroringOf,
  spindlesOf,
  usesLocalDisks,
  usesMemory,
} from "../model/traits.js";

/** In place of a host's index. */
export const NOWHERE = -1;

/** In place of a new guest's index. It sorts first, where Ganeti lists a single new instance. */
export const UNLISTED = -1;

/** The part that a host plays for a guest. */
export type Role = "primary" | "secondary";

/** An instance as the search sees it: where it is, and what it takes from its hosts. */
export interface Guest {
  readonly instance: NewInstance;
  readonly index: number;
  readonly primary: number;
  readonly secondary: number;
  readonly mirroring: Mirroring;
  readonly forthcoming: boolean;
  readonly hasLocalDisks: boolean;
  /** What it needs when it runs, what it takes now, and what its secondary keeps for it. */
  readonly memory: number;
  readonly usedMemory: number;
  readonly reservedMemory: number;
  readonly vcpus: number;
  readonly disk: number;
  readonly spindleUse: number;
  readonly spindles: number | undefined;
  readonly load: Load;
  readonly exclusionTags: readonly string[];
  readonly desiredLocations: readonly string[];
}

type Tags = Pick<Guest, "exclusionTags" | "desiredLocations">;

export function tagsOf({ tags }: NewInstance, rules: TagRules): Tags {
  return {
    exclusionTags: rules.exclusionTags(tags),
    desiredLocations: rules.desiredLocations(tags),
  };
}

/** Every guest is made here. A spread copy would have another shape, and slow the search down. */
export function guestOf(
  instance: NewInstance,
  index: number,
  tags: Tags,
  primary = NOWHERE,
  secondary = NOWHERE,
): Guest {
  const hasLocalDisks = usesLocalDisks(instance.diskTemplate);
  const mayStart = instance.status !== "ADMIN_offline";
  return {
    instance,
    index,
    primary,
    secondary,
    mirroring: mirroringOf(instance.diskTemplate),
    forthcoming: instance.forthcoming,
    hasLocalDisks,
    memory: instance.memory,
    usedMemory: usesMemory(instance) ? instance.memory : 0,
    reservedMemory: mayStart && instance.autoBalance ? instance.memory : 0,
    vcpus: mayStart ? instance.vcpus : 0,
    disk: hasLocalDisks ? instance.disk : 0,
    spindleUse: hasLocalDisks ? instance.spindleUse : 0,
    spindles: spindlesOf(instance),
    load: instance.load ?? DEFAULT_LOAD,
    exclusionTags: tags.exclusionTags,
    desiredLocations: tags.desiredLocations,
  };
}

/** Whether it has a secondary to fail over to. */
export function isPaired(guest: Guest): boolean {
  return guest.mirroring === "internal" && guest.secondary !== NOWHERE;
}

/** Those that exist already. */
export function present(guests: readonly Guest[]): Guest[] {
  return guests.filter((guest) => !guest.forthcoming);
}
