import { type EndStatus, hasEnded } from "../../machines/charts/statuses.js";
import { dependencyOf, type Failure, type JobRecord } from "../../machines/state/job-record.js";
import type { System } from "../system/system.js";
import type { Job } from "./actors.js";
import type { Fetched } from "./backlog.js";

/** How a job is to end before it has run. */
export interface Doom {
  message: "fail" | "cancel";
  error: Failure;
}

/** Which jobs wait for which others to end. */
export class Dependencies {
  /** For each job that waits: the statuses that it wants of each job that has not ended yet. */
  private readonly unmet = new Map<Job, Map<number, EndStatus[]>>();
  private readonly dependents = new Map<number, Set<Job>>();

  constructor(private readonly uses: System<"records" | "mailbox">) {}

  /** Says so if a job that it depends on has already ended otherwise than wanted. */
  doomOf({ spec }: JobRecord, fetched: Fetched | undefined): Doom | undefined {
    for (const { job, on } of spec.dependsOn?.map(dependencyOf) ?? []) {
      const status = (this.uses.records.jobs.get(job) ?? fetched?.get(job))?.status;
      if (status && hasEnded(status) && !on.includes(status)) return doom(job, status, on);
    }
    return undefined;
  }

  /** Its dependencies on jobs that have not ended. */
  openOf({ spec }: JobRecord): { job: number; on: EndStatus[] }[] | undefined {
    const statusOf = (job: number) => this.uses.records.jobs.get(job)?.status ?? "success";
    return spec.dependsOn?.map(dependencyOf).filter(({ job }) => !hasEnded(statusOf(job)));
  }

  firstUnmet(job: Job): number | undefined {
    return this.unmet.get(job)?.keys().next().value;
  }

  add(dependent: Job): void {
    const unmet = new Map<number, EndStatus[]>();
    this.unmet.set(dependent, unmet);
    for (const { job, on } of this.openOf(dependent.record) ?? []) {
      unmet.set(job, unmet.get(job)?.filter((wanted) => on.includes(wanted)) ?? on);
      this.dependents.set(job, (this.dependents.get(job) ?? new Set()).add(dependent));
    }
  }

  remove(dependent: Job): void {
    for (const job of this.unmet.get(dependent)?.keys() ?? [])
      this.dependents.get(job)?.delete(dependent);
    this.unmet.delete(dependent);
  }

  jobEnded({ id, status }: JobRecord): void {
    const dependents = this.dependents.size > 0 && this.dependents.get(id);
    if (!dependents || !hasEnded(status)) return;
    this.dependents.delete(id);
    for (const dependent of dependents) {
      const unmet = this.unmet.get(dependent);
      const wanted = unmet?.get(id) ?? [];
      unmet?.delete(id);
      if (!wanted.includes(status)) {
        const { message, error } = doom(id, status, wanted);
        this.uses.mailbox.send(dependent, message, { error });
      } else if (unmet?.size === 0) {
        this.uses.mailbox.send(dependent, "met");
      }
    }
  }
}

function doom(job: number, status: EndStatus, wanted: EndStatus[]): Doom {
  const mismatch =
    wanted.length > 0
      ? `not ${wanted.join(" or ")}`
      : "and is named twice with no status in common";
  const message = `depends on job ${job}, which ended with status ${status}, ${mismatch}`;
  return {
    message: status === "canceled" ? "cancel" : "fail",
    error: { kind: "dependency", message, job },
  };
}
