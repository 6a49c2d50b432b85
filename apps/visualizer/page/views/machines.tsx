import { useState } from "preact/hooks";
import { printableLines } from "../../../printable.js";
import type { MachineName } from "../../charts.js";
import type { Move } from "../../server/history.js";
import type { ActorStory } from "../../server/machines.js";
import { currentParams, go, href, hrefWith } from "../address.js";
import { useLive } from "../live.js";
import { Chart, layouts } from "../parts/chart.js";
import { Card, Empty, Pending } from "../parts/containers.js";
import { ActorLink, JobLink, State, Text } from "../parts/labels.js";
import { clock, lockLabel } from "../wording.js";

const MACHINES = Object.keys(layouts) as MachineName[];

export function MachinesView({ name }: { name: string | undefined }) {
  const machine = MACHINES.find((known) => known === name) ?? "job";
  const { actor } = currentParams();
  return (
    <>
      <div class="heading">
        <h1>Machines</h1>
        <nav class="choice" aria-label="Machine">
          {MACHINES.map((each) => (
            <a key={each} href={href(`/machines/${each}`)} aria-current={each === machine}>
              {each}
            </a>
          ))}
        </nav>
      </div>
      {actor === undefined ? (
        <All machine={machine} />
      ) : (
        <One key={actor} machine={machine} actor={actor} />
      )}
    </>
  );
}

function All({ machine }: { machine: MachineName }) {
  const { data: activity } = useLive("machine", { machine });
  const choose = (event: SubmitEvent): void => {
    event.preventDefault();
    go(hrefWith({ actor: String(new FormData(event.target as HTMLFormElement).get("actor")) }));
  };
  const hint = machine === "lock" ? "level/name" : `A ${machine}'s id`;
  return (
    <div class="columns">
      <Card title={`All ${machine}s`} aside={<span class="muted">rates are of the last 10 s</span>}>
        <Chart machine={machine} activity={activity} />
      </Card>
      <div>
        <Card title={`Follow one ${machine}`}>
          <form class="inline" onSubmit={choose}>
            <input name="actor" aria-label={hint} placeholder={hint} required />
            <button type="submit">Show</button>
          </form>
          <ul class="actors">
            {activity?.actors.map(({ id, state }) => (
              <li key={id}>
                <ActorLink machine={machine} id={String(id)} /> <State is={state} />
              </li>
            ))}
          </ul>
        </Card>
        <Card title="States">
          <dl>
            {layouts[machine].states.map(({ name, description }) => (
              <div key={name}>
                <dt>
                  <State is={name} />
                </dt>
                <dd>{description}</dd>
              </div>
            ))}
          </dl>
        </Card>
      </div>
    </div>
  );
}

function One({ machine, actor }: { machine: MachineName; actor: string }) {
  const live = useLive("actor", { machine, actor });
  /** The `seq` of the move on show. Without one, the page follows the actor. */
  const [seq, rewind] = useState<number>();
  const story = live.data;
  const path = story?.path.filter((move) => move.seq <= (seq ?? Infinity)) ?? [];
  const state = seq === undefined ? story?.state : path.at(-1)?.to;
  const name = printableLines(machine === "lock" ? lockLabel(actor) : actor);
  return (
    <div class="columns">
      <Card
        title={`${machine[0]?.toUpperCase()}${machine.slice(1)} ${name}`}
        aside={<a href={hrefWith({ actor: undefined })}>All {machine}s</a>}
      >
        {story && state ? (
          <Slider story={story} shown={path.length} state={state} rewind={rewind} />
        ) : null}
        <Chart machine={machine} focus={{ state: state ?? "", path }} />
      </Card>
      <div>
        <Card title="Path" aside={machine === "job" && story && <JobLink id={Number(actor)} />}>
          {story ? (
            <Path machine={machine} path={story.path} shown={path.at(-1)} />
          ) : (
            <Pending live={live} />
          )}
        </Card>
        {story?.data && (
          <Card title="Data, as it is now">
            <pre class="data">{printableLines(story.data)}</pre>
          </Card>
        )}
      </div>
    </div>
  );
}

interface SliderProps {
  story: ActorStory;
  shown: number;
  state: string;
  rewind(seq: number | undefined): void;
}

function Slider({ story: { path }, shown, state, rewind }: SliderProps) {
  const move = path[shown - 1];
  return (
    <div class="slider">
      <input
        type="range"
        aria-label="Replay its history"
        aria-valuetext={`${state}, move ${shown} of ${path.length}`}
        min={1}
        max={path.length}
        value={shown}
        disabled={path.length < 2}
        onInput={({ currentTarget: { valueAsNumber: count } }) =>
          rewind(count < path.length ? path[count - 1]?.seq : undefined)
        }
      />
      <span class="muted">{move && shown < path.length ? clock(move.at, true) : "now"}</span>
      <State is={state} />
    </div>
  );
}

function Path({
  machine,
  path,
  shown,
}: {
  machine: MachineName;
  path: Move[];
  shown: Move | undefined;
}) {
  if (path.length === 0) return <Empty>It has not moved of late.</Empty>;
  const hasBirth = machine === "job" || machine === "worker";
  return (
    <ol class="path">
      {hasBirth && path[0]?.from !== undefined && (
        <li class="muted">Earlier moves are out of reach.</li>
      )}
      {path.map(({ seq, at, type, to, worker, note }) => (
        <li key={seq} aria-current={seq === shown?.seq}>
          <time class="muted">{clock(at, true)}</time>
          <span>
            {type.startsWith("step.") ? type.replace(".", " ") : <State is={to} />}{" "}
            <span class="muted">
              {worker && (
                <>
                  on <ActorLink machine="worker" id={worker} />
                </>
              )}
              {note && <Text of={note} />}
            </span>
          </span>
        </li>
      ))}
    </ol>
  );
}
