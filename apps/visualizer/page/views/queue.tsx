import { formatDuration } from "../../../wording.js";
import { currentParams, href } from "../address.js";
import { type Answer, now, useLive } from "../live.js";
import { Blockers } from "../parts/blockers.js";
import { Choice } from "../parts/choices.js";
import { Card, Empty, Pending, Table } from "../parts/containers.js";
import { Drain, RemoveFilter } from "../parts/controls.js";
import { FirstJob } from "../parts/first-job.js";
import { ActorLink, State, Text } from "../parts/labels.js";
import { Plot } from "../parts/plot.js";
import { Schedules } from "../parts/schedules.js";
import { actionLabel, counted, short, whole } from "../wording.js";

export function QueueView({ status }: { status: Answer<"status"> }) {
  const live = useLive("queue", { span: currentParams().span });
  const { jobs, drained, maxRunning, lastJobId } = status;
  const stalled = live.data?.schedules.stalled ?? 0;
  return (
    <>
      <div class="heading">
        <h1>Queue</h1>
        {drained && <span class="chip warning">drained: new jobs are refused</span>}
        {stalled > 0 && <span class="chip warning">{counted(stalled, "schedule")} stalled</span>}
        {maxRunning !== null && <span class="chip">at most {whole(maxRunning)} running</span>}
        <div class="buttons">
          <Drain isDrained={drained} />
        </div>
      </div>
      <nav class="tiles" aria-label="Jobs by status">
        {Object.entries(jobs)
          .filter(([name, count]) => name !== "canceling" || count > 0)
          .map(([name, count]) => (
            <a key={name} href={href("/jobs", { status: name })}>
              <State is={name} /> <b>{whole(count)}</b>
            </a>
          ))}
      </nav>
      {lastJobId === 0 ? <FirstJob /> : <Blockers title="What holds up the queue" />}
      {live.data ? (
        <>
          {live.data.plot && <Plots {...live.data.plot} />}
          <Workers {...live.data} status={status} />
          <Filters {...live.data} />
          <Schedules {...live.data.schedules} />
        </>
      ) : (
        <Pending live={live} />
      )}
    </>
  );
}

function Plots({ span, points }: NonNullable<Answer<"queue">["plot"]>) {
  const shared = { points, spanMs: span * 1_000 };
  const spans = (
    <Choice
      label="Time shown"
      param="span"
      chosen={span}
      options={[
        [60, "1 min"],
        [600, "10 min"],
        [3_600, "1 h"],
      ]}
    />
  );
  return (
    <Card title="Trends" aside={spans}>
      <div class="plots">
        <Plot
          {...shared}
          title="Jobs a second"
          format={short}
          series={[
            { name: "ended", field: "ended", style: "main" },
            { name: "submitted", field: "submitted", style: "second" },
            { name: "failed", field: "failed", style: "bad" },
          ]}
        />
        <Plot
          {...shared}
          title="Backlog"
          format={short}
          series={[{ name: "unfinished jobs", field: "backlog", style: "main" }]}
        />
        <Plot
          {...shared}
          title="Waiting time"
          format={formatDuration}
          series={[
            { name: "mean", field: "meanWaitMs", style: "main" },
            { name: "longest", field: "longestWaitMs", style: "second" },
          ]}
        />
      </div>
    </Card>
  );
}

function Workers({ workers, busySlots, status }: Answer<"queue"> & { status: Answer<"status"> }) {
  const summary = `${whole(busySlots)} of ${counted(status.slots, "slot")} busy, on ${counted(status.workers, "worker")}`;
  if (workers.length === 0) {
    return (
      <Card title="Workers">
        <Empty>
          None has joined. Start one with <code>interlock worker</code>.
        </Empty>
      </Card>
    );
  }
  return (
    <Card title="Workers" aside={<span class="muted">{summary}</span>}>
      <Table
        rows={workers}
        columns={{
          Worker: ({ id }) => <ActorLink machine="worker" id={id} />,
          State: ({ state }) => <State is={state} />,
          Slots: ({ busy, slots }) => (
            <>
              <progress value={busy} max={slots || 1} aria-hidden="true" /> {busy}/{slots}
            </>
          ),
          Process: ({ host, pid }) => (
            <>
              {pid} on <Text of={host} />
            </>
          ),
          Joined: ({ joinedAt }) => `${formatDuration(now() - joinedAt)} ago`,
          Operations: ({ operations }) => <Text of={operations.join(", ")} />,
        }}
      />
    </Card>
  );
}

function Filters({ filters }: Answer<"queue">) {
  return (
    <Card title="Filter rules">
      {filters.length === 0 ? (
        <Empty>
          None. <code>interlock filter add</code> pauses, rejects or limits jobs.
        </Empty>
      ) : (
        <Table
          rows={filters}
          columns={{
            Rule: ({ id }) => <Text of={id} />,
            Action: ({ action }) => actionLabel(action),
            Matches: ({ predicates }) =>
              predicates.length === 0 ? (
                "every job"
              ) : (
                <code>
                  <Text of={predicates.map((each) => JSON.stringify(each)).join(" and ")} />
                </code>
              ),
            Reason: ({ reason }) =>
              reason.length > 0 && <Text of={reason.map(({ text }) => text).join("; ")} />,
            "": ({ id }) => <RemoveFilter id={id} />,
          }}
        />
      )}
    </Card>
  );
}
