/** One link of a chain of waits, in words. */

import type { WhyLink } from "../../../../runtime/index.js";
import { formatDuration, workerCommandFor } from "../../../wording.js";
import { lockId } from "../../lock-id.js";
import type { JobRow } from "../../server/jobs.js";
import { href } from "../address.js";
import { now } from "../live.js";
import { actionLabel, counted } from "../wording.js";
import { RemoveFilter } from "./controls.js";
import { ActorLink, JobLink, State, TagLink, Text } from "./labels.js";

export const ROOT_MARK = "▲ Root blocker";

export function Wait({ link, job }: { link: WhyLink; job?: JobRow | undefined }) {
  switch (link.cause) {
    case "delay":
      return (
        <>
          {link.afterFailure ? "tries again" : "is due"} in {formatDuration(link.until - now())}
        </>
      );
    case "dependency":
      return (
        <>
          depends on <JobLink id={link.on} />
        </>
      );
    case "tag":
      return (
        <>
          waits for tag <TagLink tag={link.tag} />
        </>
      );
    case "filter":
      return (
        <>
          is held by filter <Text of={link.rule ?? link.reason ?? ""} /> ({actionLabel(link.action)}
          )
        </>
      );
    case "lock":
      return (
        <>
          waits for <ActorLink machine="lock" id={lockId(link.lock)} />
          {link.by?.holds === false && ", behind an earlier waiter"}
        </>
      );
    case "slot":
      return <>waits for a free slot</>;
    case "worker":
      return (
        <>
          waits for a worker that offers <Text of={link.op} />
        </>
      );
    case "running":
      return (
        <>
          {job?.startedAt ? `began ${formatDuration(now() - job.startedAt)} ago, ` : ""}on worker{" "}
          <ActorLink machine="worker" id={link.worker} />
          {link.stopping !== undefined && (
            <>
              ; told to stop: <Text of={link.stopping} />
            </>
          )}
        </>
      );
    case "holding":
      return (
        <>
          holds locks without a job
          {link.pid > 0 && (
            <>
              : process {link.pid} on <Text of={link.host} />
            </>
          )}
        </>
      );
    case "ended":
      return <>has ended</>;
  }
}

/** The job or holder that a link is about. */
export function Who({
  link,
  job,
  label,
}: {
  link: WhyLink;
  job: JobRow | undefined;
  label?: string | undefined;
}) {
  if ("holder" in link)
    return (
      <span class="who">
        <b>
          holder <Text of={label ?? link.holder} />
        </b>
      </span>
    );
  // The row was read a moment after the link, and on a busy queue the job may have moved on.
  const isCurrent =
    job?.endedAt === null &&
    (job.status === "running" || job.status === "canceling") === (link.cause === "running");
  return (
    <span class="who">
      <b>
        <JobLink id={link.job} />
      </b>{" "}
      {job && (
        <>
          <Text of={job.op} /> {isCurrent && <State is={job.status} />}
        </>
      )}
    </span>
  );
}

export function Circumstance({ link }: { link: WhyLink }) {
  switch (link.cause) {
    case "filter":
      return (
        <>
          <b>
            Filter <Text of={link.rule ?? link.reason ?? ""} />: {actionLabel(link.action)}
          </b>
          {link.rule !== undefined && <RemoveFilter id={link.rule} />}
        </>
      );
    case "worker":
      return (
        <>
          <b>
            No worker offers <Text of={link.op} />
          </b>
          <span class="muted">
            Start one: <code>{workerCommandFor(link.op)}</code>
          </span>
        </>
      );
    case "slot":
      return (
        <>
          <b>
            {link.maxRunning === undefined ? (
              <>
                No free slot for <Text of={link.op} />
              </>
            ) : (
              `The limit of ${counted(link.maxRunning, "running job")}`
            )}
          </b>
          <a href={href("/jobs", { status: "running", oldestFirst: true })}>See what is running</a>
        </>
      );
    default:
      return (
        <b>{link.cause === "delay" && link.afterFailure ? "Backoff after a failure" : "A delay"}</b>
      );
  }
}
