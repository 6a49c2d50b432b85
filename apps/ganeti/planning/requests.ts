/** Answers in Ganeti's allocator protocol. */

import { UNLISTED } from "../engine/guest.js";
import type { Layout } from "../engine/layout.js";
import type { Outcome } from "../engine/trial.js";
import type { AllocatorRequest, Wanted } from "../formats/allocator.js";
import { ClusterError } from "../model/cluster.js";
import { findGroup, refuseName } from "../model/names.js";
import { nodesOf } from "../model/traits.js";
import { type Allocation, allocateGuest, type ChoiceOptions, findSecondary } from "./allocate.js";
import { isDedicated } from "./dedicated.js";
import { changeGroups, type Evacuation, evacuateGuests } from "./evacuate.js";
import { opcodesOf } from "./moves.js";

export interface Reply {
  success: boolean;
  info: string;
  result: unknown;
}

interface Answer {
  info: string;
  result: unknown;
  layout: Layout;
}

export function isDedicatedRequest(layout: Layout, request: AllocatorRequest): boolean {
  if (request.type === "allocate") return isDedicated(layout, request.group);
  return request.type === "multi-allocate" && isDedicated(layout, request.instances[0]?.group);
}

/** A request that cannot be met is answered too, and leaves the layout as it was. */
export function answerRequest(
  start: Layout,
  request: AllocatorRequest,
  options: ChoiceOptions,
): { reply: Reply; layout: Layout } {
  try {
    const dedicated = isDedicatedRequest(start, request);
    const { info, result, layout } = answer(start, request, { ...options, dedicated });
    return { reply: { success: true, info: `Request successful: ${info}`, result }, layout };
  } catch (error) {
    if (!(error instanceof ClusterError)) throw error;
    const reply = { success: false, info: `Request failed: ${error.message}`, result: [] };
    return { reply, layout: start };
  }
}

function answer(layout: Layout, request: AllocatorRequest, options: ChoiceOptions): Answer {
  const guestsNamed = (names: string[]) => names.map((name) => layout.guestNamed(name));
  switch (request.type) {
    case "allocate": {
      const restrictTo = options.restrictTo ?? request.restrictTo;
      return placed(allocateWanted(layout, request, UNLISTED, { ...options, restrictTo }));
    }
    case "multi-allocate":
      return allocateAll(layout, request.instances, options);
    case "allocate-secondary": {
      const found = placed(findSecondary(layout, layout.guestNamed(request.instance), options));
      return { ...found, result: found.result[1] };
    }
    case "relocate":
      return relocate(layout, request, options);
    case "node-evacuate":
      return moved(evacuateGuests(layout, guestsNamed(request.instances), request.mode, options));
    case "change-group": {
      const groups = request.groups.map(
        (uuid) => findGroup(layout.source, uuid) ?? refuseName(uuid),
      );
      return moved(changeGroups(layout, guestsNamed(request.instances), groups, options));
    }
  }
}

function allocateWanted(
  layout: Layout,
  wanted: Wanted,
  index: number,
  options: ChoiceOptions,
): Allocation {
  const { instance, group, nodeCount } = wanted;
  return allocateGuest(layout, layout.newGuest(instance, index), { ...options, group, nodeCount });
}

function nodesIn({ layout, guest }: Outcome): string[] {
  return nodesOf(layout.placementOf(guest));
}

function placed({ placed, log }: Allocation): Answer & { result: string[] } {
  if (!placed) throw new ClusterError(log.join(", "));
  return { info: log.join(", "), result: nodesIn(placed), layout: placed.layout };
}

/** As in Ganeti, one instance without a place fails them all, unless a group is named. */
function allocateAll(start: Layout, instances: Wanted[], options: ChoiceOptions): Answer {
  const allocated: [string, string[]][] = [];
  const failed: [string, string][] = [];
  let layout = start;
  for (const wanted of instances) {
    const allocation = allocateWanted(
      layout,
      wanted,
      start.guests.length + allocated.length,
      options,
    );
    if (!allocation.placed && wanted.group !== undefined) {
      failed.push([wanted.instance.name, allocation.log.join(", ")]);
      continue;
    }
    const found = placed(allocation);
    allocated.push([wanted.instance.name, found.result]);
    layout = found.layout;
  }
  const info = `${failed.length} instances failed to allocate and ${allocated.length} were allocated successfully`;
  return { info, result: [allocated, failed], layout };
}

function moved({ moved, failed, layout }: Evacuation & { layout: Layout }): Answer {
  return {
    info: `${failed.length} instances failed to move and ${moved.length} were moved successfully`,
    result: [
      moved.map(({ instance, group, nodes }) => [instance, group, nodes]),
      failed.map(({ instance, reason }) => [instance, reason]),
      moved.map(({ moves }) => moves.flatMap(opcodesOf)),
    ],
    layout,
  };
}

/** A new secondary for a mirrored instance, or a new primary for one on shared storage. */
function relocate(
  start: Layout,
  { instance, nodeCount, from }: AllocatorRequest & { type: "relocate" },
  options: ChoiceOptions,
): Answer {
  if (nodeCount !== 1)
    throw new ClusterError(`Exchange ${nodeCount} nodes mode is not implemented`);
  const guest = start.guestNamed(instance);
  if (guest.mirroring === "none") throw new ClusterError("Can't relocate non-mirrored instances");
  const role = guest.mirroring === "internal" ? "secondary" : "primary";
  const leaving = from.map((name) => start.hosts.findIndex(({ site }) => site.name === name));
  if (leaving.length !== 1 || leaving[0] !== guest[role])
    throw new ClusterError(
      `Unsupported request: excluded nodes not equal to instance's ${role}(${guest[role]} versus [${leaving}])`,
    );
  const { moved, failed, layout } = evacuateGuests(start, [guest], `${role}-only`, options);
  if (failed[0]) throw new ClusterError(failed[0].reason);
  return { info: "success", result: [moved[0]?.moves[0]?.to[role]], layout };
}
