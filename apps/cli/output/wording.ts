/** Counts, times and statuses as a terminal shows them. */

import type { JobStatus } from "../../../runtime/index.js";
import type { Style } from "./terminal.js";

export const STATUS_STYLES: Partial<Record<JobStatus, Style>> = {
  waiting: "yellow",
  running: "cyan",
  canceling: "yellow",
  success: "green",
  error: "red",
  canceled: "dim",
};

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** In UTC, to the second. */
export function formatTime(at: number | null | undefined): string | undefined {
  return typeof at === "number" ? new Date(at).toISOString().replace(/\.\d+/, "") : undefined;
}
