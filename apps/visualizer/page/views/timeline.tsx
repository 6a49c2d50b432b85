import { printableLines } from "../../../printable.js";
import { formatDuration } from "../../../wording.js";
import type { Bar, Grouping, Lane, Timeline } from "../../server/timeline.js";
import { currentParams, href } from "../address.js";
import { type Answer, useLive } from "../live.js";
import { Choice } from "../parts/choices.js";
import { Empty, Pending } from "../parts/containers.js";
import { FirstJob } from "../parts/first-job.js";
import { ActorLink, TagLink } from "../parts/labels.js";
import { clock, counted, whole } from "../wording.js";

const SPANS = [
  ["10", "10 s"],
  ["60", "1 min"],
  ["600", "10 min"],
  ["3600", "1 h"],
  ["86400", "1 d"],
] as const;
const PHASES = { running: "running", waiting: "waiting for locks", queued: "queued" };
const TICKS = [0, 0.25, 0.5, 0.75, 1];

/** In a shorter time, two ticks could fall in one second. */
const FINE_TICKS_BELOW_MS = 5_000;

/** Past `roomy` rows, bars are thin and have no text. Waits past their rows are only counted. */
const ROWS = { roomy: 8, running: 100, waiting: 5 };

/** In percent of the width: narrower bars have no room for text. */
const LABELLED_WIDTH = 2.5;

export function TimelineView({ status }: { status: Answer<"status"> }) {
  const { by = "tag", span = "60" } = currentParams();
  const live = useLive("timeline", { by, span });
  return (
    <>
      <div class="heading">
        <h1>Timeline</h1>
        <div class="buttons">
          <Choice
            label="Lanes"
            param="by"
            chosen={by}
            options={["tag", "worker", "lock"].map((name) => [name, `by ${name}`])}
          />
          <Choice label="Time shown" param="span" chosen={span} options={[...SPANS]} />
        </div>
      </div>
      {status.lastJobId === 0 ? (
        <FirstJob />
      ) : (
        <section class="card timeline" aria-label="Timeline">
          {live.data ? <Lanes {...live.data} /> : <Pending live={live} />}
        </section>
      )}
    </>
  );
}

function Lanes(timeline: Timeline) {
  const { by, from, to, lanes, laneCount, isCut } = timeline;
  if (lanes.length === 0)
    return <Empty>No job {by === "lock" ? "used a lock" : "ran or waited"} in this time.</Empty>;
  return (
    <>
      <div class="legend">
        {Object.entries(PHASES).map(([phase, name]) => (
          <span key={phase}>
            <i class={`bar ${phase}`} /> {name}
          </span>
        ))}
        <span>
          <i class="bar running failed">✕</i> failed or canceled
        </span>
        <span class="muted">
          {isCut && `The newest jobs fill ${formatDuration(to - from)}. `}
          {laneCount > lanes.length &&
            `The ${lanes.length} busiest of ${counted(laneCount, "lane")}.`}
        </span>
      </div>
      <div class="ticks" aria-hidden="true">
        {TICKS.map((share) => (
          <span key={share}>
            {clock(from + share * (to - from), to - from < FINE_TICKS_BELOW_MS)}
          </span>
        ))}
      </div>
      <ul>
        {lanes.map((lane) => (
          <LaneRow key={lane.name} lane={lane} timeline={timeline} />
        ))}
      </ul>
    </>
  );
}

function LaneRow({ lane: { name, bars }, timeline }: { lane: Lane; timeline: Timeline }) {
  const running = pack(bars.filter(({ phase }) => phase === "running"));
  const waits = bars.filter(({ phase }) => phase !== "running");
  // Waits for locks go first, so that a long line cannot crowd them out.
  const waiting = pack(waits, ({ phase }) => phase === "waiting");
  const leftOut = [...running.slice(ROWS.running), ...waiting.slice(ROWS.waiting)].flat().length;
  const row = (kind: string) => (own: Bar[], index: number) => (
    <div key={index} class={`row ${kind}`}>
      {own.map((bar) => (
        <JobBar
          key={`${bar.job} ${bar.from} ${bar.phase}`}
          bar={bar}
          timeline={timeline}
          hasText={kind === "roomy"}
        />
      ))}
    </div>
  );
  return (
    <li class="lane">
      <div>
        <LaneName by={timeline.by} name={name} />
        {leftOut > 0 && <small class="muted"> +{whole(leftOut)} not drawn</small>}
      </div>
      <div class="track">
        {running.slice(0, ROWS.running).map(row(running.length > ROWS.roomy ? "thin" : "roomy"))}
        {waiting.slice(0, ROWS.waiting).map(row("thin"))}
      </div>
    </li>
  );
}

function LaneName({ by, name }: { by: Grouping; name: string | null }) {
  if (name === null) return <span class="muted">{by === "tag" ? "no tag" : "on no worker"}</span>;
  return by === "tag" ? <TagLink tag={name} /> : <ActorLink machine={by} id={name} />;
}

function JobBar({ bar, timeline, hasText }: { bar: Bar; timeline: Timeline; hasText: boolean }) {
  const { job, op, tag, phase, status, from, to } = bar;
  const place = (at: number): number =>
    Math.max(0, Math.min(100, (100 * (at - timeline.from)) / (timeline.to - timeline.from || 1)));
  const left = place(from);
  const width = place(to ?? timeline.to) - left;
  const hasFailed = phase === "running" && (status === "error" || status === "canceled");
  const name = printableLines((timeline.by !== "tag" && tag) || op);
  const label = `job ${job}, ${name}: ${PHASES[phase]} for ${formatDuration((to ?? timeline.to) - from)}${hasFailed ? `, then ${status}` : ""}`;
  return (
    <a
      class={`bar ${phase}${hasFailed ? " failed" : ""}`}
      style={{ left: `${left}%`, width: `${width}%` }}
      href={href(`/jobs/${job}`)}
      title={label}
      aria-label={label}
    >
      {hasText && hasFailed && "✕ "}
      {hasText && width >= LABELLED_WIDTH && <span>{timeline.by === "tag" ? job : name}</span>}
    </a>
  );
}

/** Into as few rows as will do, without overlaps. */
function pack(bars: Bar[], goesFirst?: (bar: Bar) => boolean): Bar[][] {
  const rank = (bar: Bar): number => (goesFirst?.(bar) ? 0 : 1);
  const overlap = (a: Bar, b: Bar): boolean =>
    a.from < (b.to ?? Infinity) && b.from < (a.to ?? Infinity);
  const rows: Bar[][] = [];
  for (const bar of bars.toSorted((a, b) => rank(a) - rank(b) || a.from - b.from)) {
    const row = rows.find((others) => !others.some((other) => overlap(bar, other)));
    if (row) row.push(bar);
    else rows.push([bar]);
  }
  return rows;
}
