/** Option values for the simulator, the chaos run and the benchmarks. */

import { InvalidArgumentError } from "commander";

/** Strict, since a run of no rounds or seeds would pass. */
export function count(text) {
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Expected a whole number above 0.");
}
