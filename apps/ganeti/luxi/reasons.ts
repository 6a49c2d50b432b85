/** Ganeti's reason trail is a list of `[source, text, nanoseconds]`. */

import { z } from "zod";
import type { Reason } from "../../../runtime/index.js";

export const NANOSECONDS_PER_MS = 1e6;

export const trailSchema = z
  .array(z.tuple([z.string(), z.string(), z.number()]))
  .nullish()
  .transform((trail): Reason[] =>
    (trail ?? []).map(([source, text, at]) => ({ source, text, at: at / NANOSECONDS_PER_MS })),
  );

export function encodeTrail(trail: readonly Reason[]): [string, string, number][] {
  return trail.map(({ source, text, at }) => [source, text, Math.round(at * NANOSECONDS_PER_MS)]);
}
