import { useLayoutEffect, useRef } from "preact/hooks";
import type { WaitCause } from "../../../../runtime/index.js";
import { printableLines } from "../../../printable.js";
import { formatDuration } from "../../../wording.js";
import type { JobDetails } from "../../server/jobs.js";
import { href } from "../address.js";
import { now, useLive } from "../live.js";
import { Card, Empty, Fields, Pending } from "../parts/containers.js";
import { CancelJob, ChangePriority, RetryJob } from "../parts/controls.js";
import { ActorLink, JobLink, State, TagLink, Text } from "../parts/labels.js";
import { Circumstance, ROOT_MARK, Wait, Who } from "../parts/waits.js";
import { clock, counted, dateAndClock, WAITED_FOR } from "../wording.js";

/** A log that is scrolled to within this of its end follows new lines. */
const FOLLOW_PX = 24;

/** A chain that ends in one of these has nobody at its root, and still something to mend. */
const CIRCUMSTANCES = ["filter", "slot", "worker"];

export function JobView({ id }: { id: string }) {
  const live = useLive("job", { job: id });
  const job = live.data;
  if (!job)
    return (
      <>
        <h1>Job {id}</h1>
        <Pending live={live} />
      </>
    );
  return (
    <>
      <div class="heading">
        <h1>
          Job {job.id}{" "}
          <span class="muted">
            <Text of={job.op} />
          </span>
        </h1>
        <State is={job.status} />
        {job.state !== job.status && (
          <a href={href("/machines/job", { actor: job.id })} title="Its state in the job's chart">
            <code>{job.state}</code>
          </a>
        )}
        <div class="buttons">
          <a class="button" href={href("/machines/job", { actor: job.id })}>
            History
          </a>
          <ChangePriority job={job} />
          <RetryJob job={job} />
          <CancelJob job={job} />
        </div>
      </div>
      <div class="columns">
        <div>
          <Why {...job} />
          <Card title="Steps">
            <ol class="steps">
              {job.steps.map((step, index) => (
                <Step key={index} {...step} />
              ))}
            </ol>
          </Card>
          <Log {...job} />
        </div>
        <div>
          <Facts {...job} />
          <Relatives {...job} />
          <Trail {...job} />
        </div>
      </div>
    </>
  );
}

function Why({ why: { chain, waited }, others, error, endedAt }: JobDetails) {
  const waits = (Object.entries(waited) as [WaitCause, number][]).sort((a, b) => b[1] - a[1]);
  const last = chain.at(-1);
  const endsInCircumstance = last && CIRCUMSTANCES.includes(last.cause);
  const summary = waits
    .map(([cause, ms]) => `${formatDuration(ms)} for ${WAITED_FOR[cause]}`)
    .join(", ");
  return (
    <Card title="Why">
      {error && <pre class="problem">{printableLines(error)}</pre>}
      {endedAt === null && (
        <ol class="chain">
          {chain.map((link, index) => {
            const job = others.find(({ id }) => "job" in link && id === link.job);
            const isRoot =
              index > 0 && link === last && (link.cause === "running" || link.cause === "holding");
            return (
              <li key={index} class={isRoot ? "node root" : "node"}>
                {isRoot && <span class="mark">{ROOT_MARK}</span>}
                <Who
                  link={link}
                  job={job}
                  label={link.cause === "holding" ? link.label : undefined}
                />
                <span class="muted">
                  <Wait link={link} job={job} />
                </span>
                {isRoot && job && <CancelJob job={job} />}
              </li>
            );
          })}
          {endsInCircumstance && (
            <li class="node root">
              <span class="mark">{ROOT_MARK}</span>
              <Circumstance link={last} />
            </li>
          )}
        </ol>
      )}
      <p class="muted">
        {summary ? `It ${endedAt === null ? "has " : ""}waited ${summary}.` : "Nothing held it up."}
      </p>
    </Card>
  );
}

function Step(step: JobDetails["steps"][number]) {
  const { op, status, attempts, startedAt, endedAt, worker, progress, error } = step;
  const block = (text: string | undefined) => text && <pre>{printableLines(text)}</pre>;
  const values = {
    Arguments: block(step.args),
    Locks: block(step.locks && JSON.stringify(step.locks)),
    Result: block(step.result),
    Error: block(error && `${error.kind}: ${error.message}`),
    Details: block(step.details),
  };
  return (
    <li>
      <div class="who">
        <b>
          <Text of={op} />
        </b>{" "}
        <State is={status} />
        {startedAt !== null && (
          <span class="muted">
            {formatDuration((endedAt ?? now()) - startedAt)}, {counted(attempts, "attempt")}
            {worker && (
              <>
                , on <ActorLink machine="worker" id={worker.id} />
              </>
            )}
          </span>
        )}
      </div>
      {progress && (
        <p>
          {progress.total !== undefined && <progress value={progress.done} max={progress.total} />}{" "}
          {progress.done}
          {progress.total !== undefined && ` of ${progress.total}`}{" "}
          {progress.text && <Text of={progress.text} />}
        </p>
      )}
      <Fields of={values} />
    </li>
  );
}

function Log({ log }: JobDetails) {
  const box = useRef<HTMLDivElement>(null);
  const isFollowing = useRef(true);
  useLayoutEffect(() => {
    if (isFollowing.current) box.current?.scrollTo(0, box.current.scrollHeight);
  }, [log.at(-1)?.serial]);
  if (log.length === 0)
    return (
      <Card title="Log">
        <Empty>Nothing logged.</Empty>
      </Card>
    );
  return (
    <Card title="Log">
      <div
        ref={box}
        class="log"
        role="log"
        onScroll={({ currentTarget: { scrollHeight, scrollTop, clientHeight } }) => {
          isFollowing.current = scrollHeight - scrollTop - clientHeight < FOLLOW_PX;
        }}
      >
        {log.map(({ serial, at, text }) => (
          <div key={serial}>
            <time class="muted">{clock(at)}</time> <bdi>{printableLines(text)}</bdi>
          </div>
        ))}
      </div>
    </Card>
  );
}

function Facts({ tag, priority, receivedAt, startedAt, endedAt, options }: JobDetails) {
  const facts = {
    Tag: tag === null ? null : <TagLink tag={tag} />,
    Priority: priority,
    Submitted: dateAndClock(receivedAt),
    Started: startedAt && dateAndClock(startedAt),
    Ended: endedAt && dateAndClock(endedAt),
    ...Object.fromEntries(
      options.map(([name, json]) => [name, <code key={name}>{printableLines(json)}</code>]),
    ),
  };
  return (
    <Card title="Details">
      <Fields of={facts} />
    </Card>
  );
}

function Relatives({ dependsOn, steps, others }: JobDetails) {
  const relatives = [
    ...dependsOn.map(({ job, on }) => ({ job, how: `must end in ${on.join(" or ")}` })),
    ...steps
      .flatMap(({ followUps = [] }) => followUps)
      .map((job) => ({ job, how: "is a follow-up" })),
  ];
  if (relatives.length === 0) return null;
  const statuses = new Map(others.map(({ id, status }) => [id, status]));
  return (
    <Card title="Dependencies and follow-ups">
      <ul class="lines">
        {relatives.map(({ job, how }) => {
          const status = statuses.get(job);
          return (
            <li key={job}>
              <JobLink id={job} /> {status && <State is={status} />}{" "}
              <span class="muted">{how}</span>
            </li>
          );
        })}
      </ul>
    </Card>
  );
}

function Trail({ steps }: JobDetails) {
  // Every step's trail begins with the job's own reasons.
  const reasons = new Map(
    steps.flatMap(({ reason }) => reason).map((entry) => [JSON.stringify(entry), entry]),
  );
  return (
    <Card title="Reason trail">
      <ol class="lines">
        {[...reasons]
          .sort(([, a], [, b]) => a.at - b.at)
          .map(([key, { source, text, at }]) => (
            <li key={key}>
              <div class="muted">
                {clock(at)} · <Text of={source} />
              </div>
              <bdi>{printableLines(text)}</bdi>
            </li>
          ))}
      </ol>
    </Card>
  );
}
