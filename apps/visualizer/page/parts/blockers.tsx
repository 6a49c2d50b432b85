/** The trees of who waits for whom. */

import { useRef } from "preact/hooks";
import type { WaitNode } from "../../server/blockers.js";
import type { JobRow } from "../../server/jobs.js";
import { useLive } from "../live.js";
import { counted, whole } from "../wording.js";
import { Card, Empty, Pending } from "./containers.js";
import { CancelJob } from "./controls.js";
import { Circumstance, ROOT_MARK, Wait, Who } from "./waits.js";

export function Blockers({ title, onlyLocks }: { title: string; onlyLocks?: true }) {
  const live = useLive("blockers", { onlyLocks });
  // Once it is there, that line stays, or the page would jump every second.
  const hasSeenMoving = useRef(false);
  if (live.data?.moving.holdsUp) hasSeenMoving.current = true;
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
      {hasSeenMoving.current && (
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
      )}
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
