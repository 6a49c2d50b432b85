import { type EndStatus, hasEnded } from "../../machines/charts/job.js";
import { dependencyOf, type Failure } from "../../machines/state/job-record.js";
import type { Parts } from "../parts.js";
import type { Recalled } from "./jobs.js";
import type { Ticket } from "./ticket.js";

/** How a job is to end before it has run. */
export interface Doom {
  signal: "fail" | "cancel";
  error: Failure;
}

/** Holds jobs until the jobs they depend on have ended, and ends them if those end badly. */
export class Dependencies {
  /** For each job that waits: the statuses that it wants of each job that has not ended yet. */
  private readonly unmet = new Map<Ticket, Map<number, EndStatus[]>>();
  private readonly dependents = new Map<number, Set<Ticket>>();
  /** Ended jobs whose dependents have yet to hear. A list, since a long chain would overflow the stack. */
  private readonly news: Ticket[] = [];

  constructor(private readonly parts: Parts) {}

  firstUnmet(ticket: Ticket): number | undefined {
    return this.unmet.size === 0 ? undefined : this.unmet.get(ticket)?.keys().next().value;
  }

  /** An archived dependency that is not in `recalled` was found to be met before it was archived. */
  register(ticket: Ticket, recalled?: Recalled): Doom | undefined {
    for (const { job, on } of ticket.job.spec.dependsOn?.map(dependencyOf) ?? []) {
      const status = (this.parts.records.jobs.get(job) ?? recalled?.get(job))?.status;
      if (status === undefined) continue;
      if (hasEnded(status)) {
        if (!on.includes(status)) return doom(job, status, on);
        continue;
      }
      const unmet = this.unmet.get(ticket) ?? new Map<number, EndStatus[]>();
      this.unmet.set(
        ticket,
        unmet.set(job, unmet.get(job)?.filter((wanted) => on.includes(wanted)) ?? on),
      );
      this.dependents.set(job, (this.dependents.get(job) ?? new Set()).add(ticket));
    }
    return undefined;
  }

  jobEnded(ticket: Ticket): void {
    if (this.dependents.size === 0) return;
    for (const job of this.unmet.get(ticket)?.keys() ?? [])
      this.dependents.get(job)?.delete(ticket);
    this.unmet.delete(ticket);
    if (this.news.push(ticket) > 1) return;
    for (const ended of this.news) this.tellDependents(ended);
    this.news.length = 0;
  }

  private tellDependents({ job: { id, status } }: Ticket): void {
    for (const dependent of this.dependents.get(id) ?? []) {
      const unmet = this.unmet.get(dependent);
      const wanted = unmet?.get(id);
      if (!unmet || !wanted || !hasEnded(status)) continue;
      unmet.delete(id);
      if (!wanted.includes(status)) {
        const { signal, error } = doom(id, status, wanted);
        this.parts.jobs.endWith(dependent, signal, error);
      } else if (unmet.size === 0) {
        this.unmet.delete(dependent);
        this.parts.jobs.lineUp(dependent);
      }
    }
    this.dependents.delete(id);
  }
}

function doom(job: number, status: EndStatus, wanted: EndStatus[]): Doom {
  const mismatch =
    wanted.length > 0
      ? `not ${wanted.join(" or ")}`
      : "and is named twice with no status in common";
  const message = `depends on job ${job}, which ended with status ${status}, ${mismatch}`;
  return {
    signal: status === "canceled" ? "cancel" : "fail",
    error: { kind: "dependency", message, job },
  };
}
