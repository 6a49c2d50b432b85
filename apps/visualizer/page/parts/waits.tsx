/** Why things wait: one link of a chain in words, and the trees of who waits for whom. */

import type { WhyLink } from "../../../../runtime/index.js";
import { formatDuration } from "../../../wording.js";
import { lockId } from "../../lock-id.js";
import type { WaitNode } from "../../server/blockers.js";
import type { JobRow } from "../../server/jobs.js";
import { href } from "../address.js";
import { now, useLive } from "../live.js";
import { actionLabel, counted, whole } from "../wording.js";
import { ActorLink, Card, Empty, JobLink, Pending, State, TagLink, Text } from "./basics.js";
import { CancelJob, RemoveFilter } from "./controls.js";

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

export function Blockers({ title, onlyLocks }: { title: string; onlyLocks?: true }) {
  const live = useLive("blockers", { onlyLocks });
  if (!live.data)
    return (
      <Card title={title}>
        <Pending live={live} />
      </Card>
    );
  const { roots, rootCount, moving, jobs, asked, backlog } = live.data;
  const byId = new Map(jobs.map((job) => [job.id, job]));
  const sample = asked < backlog && (
    <span class="muted">
      among {whole(asked)} of {counted(backlog, "job")} in line
    </span>
  );
  return (
    <Card title={title} aside={sample}>
      {roots.length === 0 && (
        <Empty>{onlyLocks ? "Nobody is stuck on a lock." : "Nothing is stuck."}</Empty>
      )}
      <ul class="forest">
        {roots.map((root) => (
          <Branch
            key={keyOf(root)}
            node={root}
            jobs={byId}
            mark={root.link.cause === "delay" ? "Not due yet" : ROOT_MARK}
          />
        ))}
      </ul>
      {rootCount > roots.length && (
        <p class="muted">and {counted(rootCount - roots.length, "lesser cause")}</p>
      )}
      <details>
        <summary class="muted">
          Behind jobs that have only just begun: {whole(moving.holdsUp)}
        </summary>
        <ul class="forest">
          {moving.roots.map((root) => (
            <Branch key={keyOf(root)} node={root} jobs={byId} mark="Just begun" />
          ))}
        </ul>
      </details>
    </Card>
  );
}

function keyOf({ link, isCircumstance }: WaitNode): string {
  return `${isCircumstance} ${"job" in link ? link.job : link.holder}`;
}

interface BranchProps {
  node: WaitNode;
  jobs: Map<number, JobRow>;
  /** What a root is called. */
  mark?: string;
}

function Branch({ node, jobs, mark }: BranchProps) {
  const { link, label, isCircumstance, holdsUp, behind } = node;
  const job = "job" in link && !isCircumstance ? jobs.get(link.job) : undefined;
  const leftOut = behind.reduce((rest, branch) => rest - 1 - branch.holdsUp, holdsUp);
  const isBlocker = mark === ROOT_MARK;
  return (
    <li>
      <div class={isBlocker ? "node root" : "node"}>
        {mark && (
          <span class="mark">
            {mark} · holds up {whole(holdsUp)}
          </span>
        )}
        {isCircumstance ? (
          <Circumstance link={link} />
        ) : (
          <>
            <Who link={link} job={job} label={label} />
            <span class="muted">
              <Wait link={link} job={job} />
            </span>
            {isBlocker && job && <CancelJob job={job} />}
          </>
        )}
      </div>
      {holdsUp > 0 && (
        <ul>
          {behind.map((branch) => (
            <Branch key={keyOf(branch)} node={branch} jobs={jobs} />
          ))}
          {leftOut > 0 && (
            <li>
              <div class="node more">{whole(leftOut)} more</div>
            </li>
          )}
        </ul>
      )}
    </li>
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
            Start one: <code>interlock worker MODULE</code>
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
