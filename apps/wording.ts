/** What the command and the visualizer say in the same words. */

/** Each unit serves from two of it on, largest first. */
const UNITS = [
  ["d", 86_400_000],
  ["h", 3_600_000],
  ["min", 60_000],
] as const;

export function formatDuration(ms: number): string {
  const [unit, size] = UNITS.find(([, size]) => ms >= 2 * size) ?? ["s", 1_000];
  if (ms < size) return `${Math.max(0, Math.round(ms))} ms`;
  return `${Number((ms / size).toFixed(ms < 10 * size ? 1 : 0))} ${unit}`;
}

/** The command line of a worker that offers this operation. */
export function workerCommandFor(op: string): string {
  if (op === "sleep") return "interlock worker";
  return op === "exec" ? "interlock worker --allow-exec" : "interlock worker MODULE";
}
