/**
 * Lower bounds on the scores of moves, which spare a search nearly all of its candidates.
 *
 * A move has two halves: what it does to the guest's present hosts, and what it does to the
 * target. The second half is the same for all guests of one shape, so it is scored once, as an
 * offer from each host. The halves add up in each variance, and only the square root couples
 * them. As the root is concave, the first half changes the score least favourably at one end of
 * the offers' range. So a move scores no less than its target's offer plus one number, `margin`.
 *
 * What depends on both halves (shared locations, memory held for the new primary) is left out.
 * It can only raise the score, but for the little that `slack` allows for.
 */

// biome-ignore-all lint/style/noNonNullAssertion: hot loops, whose indices are within bounds

import { type Guest, guestOf, type Role } from "./guest.js";
import type { Host } from "./host.js";
import type { Limits } from "./rules.js";
import { RESERVED_SPREAD, RESERVED_TOTAL, TERMS } from "./score.js";
import type { Scoreboard } from "./scoreboard.js";
import type { Trial } from "./trial.js";

const WIDTH = TERMS.length;
const NO_TAGS = { exclusionTags: [], desiredLocations: [] };

/** Guests of one shape get the same offers. A primary's shape begins with its secondary's. */
export function shapeOf(guest: Guest, role: Role): string {
  const { load } = guest;
  const storage = [guest.mirroring, guest.disk, guest.spindleUse, guest.spindles, load.disk];
  const mirror = `${[guest.forthcoming, guest.reservedMemory, ...storage]};`;
  if (role === "secondary") return mirror;
  return (
    mirror + [guest.memory, guest.usedMemory, guest.vcpus, load.cpu, load.memory, load.network]
  );
}

export class Offers {
  /** By position among the targets: the score if only that host changed. Infinite if it refuses. */
  readonly scores: Float64Array;
  lowest = 0;

  private shape: string | undefined;
  private readonly slack: number;
  /** By term, the range over all offers of the variance, and of the change in the sum. */
  private readonly minVariances = new Float64Array(WIDTH);
  private readonly maxVariances = new Float64Array(WIDTH);
  private readonly minShifts = new Float64Array(WIDTH);
  private readonly maxShifts = new Float64Array(WIDTH);

  constructor(
    private readonly trial: Trial,
    private readonly targets: readonly Host[],
    private readonly role: Role,
    private readonly limits: Limits,
  ) {
    this.scores = new Float64Array(targets.length);
    this.slack = 4 * trial.board.tolerance + reservationSlack(trial.layout.online);
  }

  /** Asks every target, unless the last guest had the same shape. */
  collect(guest: Guest, shape: string): void {
    if (shape === this.shape) return;
    this.shape = shape;
    const { trial, targets, minVariances, maxVariances, minShifts, maxShifts } = this;
    const { sums, nextSums, nextVariances } = trial.board;
    const untagged = guestOf(guest.instance, guest.index, NO_TAGS);
    let lowest = Infinity;
    minVariances.fill(Infinity);
    maxVariances.fill(0);
    minShifts.fill(Infinity);
    maxShifts.fill(-Infinity);
    for (let position = 0; position < targets.length; position++) {
      const refused = trial.arrive(untagged, this.role, targets[position]!, this.limits);
      const score = refused ? Infinity : trial.estimate();
      this.scores[position] = score;
      if (refused) continue;
      if (score < lowest) lowest = score;
      for (let k = 0; k < WIDTH; k++) {
        const variance = nextVariances[k]!;
        const shift = nextSums[k]! - sums[k]!;
        if (variance < minVariances[k]!) minVariances[k] = variance;
        if (variance > maxVariances[k]!) maxVariances[k] = variance;
        if (shift < minShifts[k]!) minShifts[k] = shift;
        if (shift > maxShifts[k]!) maxShifts[k] = shift;
      }
    }
    this.lowest = lowest;
  }

  /** The least that the half move which the board has just estimated adds to any offer. */
  margin({ count, sums, variances, nextSums, nextVariances }: Scoreboard): number {
    let margin = -this.slack;
    for (let k = 0; k < WIDTH; k++) {
      const shift = nextSums[k]! - sums[k]!;
      const { kind, weight } = TERMS[k]!;
      if (kind !== "spread") {
        margin += weight * shift;
        continue;
      }
      // Both halves move the mean, which adds a product of their shifts to the variance.
      const otherShift = (shift < 0 ? this.minShifts : this.maxShifts)[k]!;
      const coupling = (-2 * shift * otherShift) / (count * count);
      const change = nextVariances[k]! - variances[k]! + coupling;
      if (change === 0) continue;
      const from = change > 0 ? this.maxVariances[k]! : Math.max(this.minVariances[k]!, -change);
      margin += weight * (Math.sqrt(from + change) - Math.sqrt(from));
    }
    return margin;
  }
}

/**
 * Reserving a share x more on one of n hosts lowers the deviation by x / √n at most. From 16 hosts
 * on, the term for the total outweighs that.
 */
function reservationSlack(hosts: readonly Host[]): number {
  const gain = RESERVED_SPREAD.weight / Math.sqrt(hosts.length) - RESERVED_TOTAL.weight;
  return gain > 0 ? gain * Math.max(...hosts.map(RESERVED_TOTAL.of)) : 0;
}
