/** Why a job waits, in words. */

import { hasEnded } from "../../../machines/charts/statuses.js";
import type { Waits } from "../../../machines/scheduling/waits.js";
import type { Why, WhyLink } from "../../../machines/schemas/answers.js";
import { describeDuration } from "../../../machines/wording.js";
import { describeLockWait, describeOwner } from "../../resources/lock-views.js";

export function describeWhy(
  { job, status, chain, waited }: Omit<Why, "text">,
  now: number,
): string {
  const clauses = chain.map((link) => describeLink(link, now)).join(", which ");
  return `job ${job} ${clauses}${hasEnded(status) ? describeWaits(waited) : ""}`;
}

export function describeLink(link: WhyLink, now: number): string {
  switch (link.cause) {
    case "delay":
      return `waits ${describeDuration(link.until - now)} more ${link.afterFailure ? "before its next attempt" : "for its delay to end"}`;
    case "dependency":
      return `depends on job ${link.on}`;
    case "tag":
      return `waits for its tag ${JSON.stringify(link.tag)}, behind job ${link.behind}`;
    case "filter":
      return describeFilter(link);
    case "lock":
      return `waits for ${describeLockWait(link)}`;
    case "slot":
      return link.maxRunning === undefined
        ? `waits for a free slot on a worker that offers "${link.op}"${describeRefusers(link.refusedBy)}`
        : `waits for a free slot under the limit of ${link.maxRunning} running jobs`;
    case "worker":
      return `waits for a worker that offers the operation "${link.op}"`;
    case "running":
      return link.stopping === undefined
        ? `is running on worker ${link.worker}`
        : `is running on worker ${link.worker}, and has been told to stop (${link.stopping})`;
    case "holding":
      return `is process ${link.pid} on ${link.host}`;
    case "ended":
      return `ended with status ${link.status}`;
  }
}

function describeRefusers(workers: readonly string[] | undefined): string {
  return workers ? `, other than the ${workers.length} that refused its arguments` : "";
}

function describeFilter({
  action,
  rule,
  reason,
  occupants: [occupant],
}: Extract<WhyLink, { cause: "filter" }>): string {
  const origin = rule === undefined ? `its reason "${reason}"` : `filter "${rule}"`;
  if (typeof action === "string")
    return `is ${action === "PAUSE" ? "paused" : "rejected"} by ${origin}`;
  const limit =
    action[0] === "THROTTLE"
      ? `${action[1]} ${action[1] === 1 ? "start" : "starts"} in ${describeDuration(action[2])}`
      : `${action[1]} at a time`;
  const behind = occupant === undefined ? "" : `, behind ${describeOwner({ job: occupant })}`;
  return `is held by ${origin} to a rate limit of ${limit}${behind}`;
}

const WAITED_FOR: Record<keyof Waits, string> = {
  delay: "its delay",
  dependency: "its dependencies",
  tag: "its tag",
  filter: "filters",
  lock: "locks",
  slot: "a free slot",
  worker: "a worker",
};

function describeWaits(waited: Waits): string {
  const longestFirst = (Object.entries(waited) as [keyof Waits, number][]).sort(
    (a, b) => b[1] - a[1],
  );
  const waits = longestFirst.map(
    ([cause, ms]) => `${describeDuration(ms)} for ${WAITED_FOR[cause]}`,
  );
  return waits.length > 0 ? `, after waiting ${waits.join(", ")}` : ", without waiting";
}
