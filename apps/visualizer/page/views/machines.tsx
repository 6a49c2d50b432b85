import { useState } from "preact/hooks";
import { printableLines } from "../../../printable.js";
import type { MachineName } from "../../charts.js";
import type { ActorStory } from "../../server/actors.js";
import type { Move } from "../../server/history.js";
import { currentParams, go, href, hrefWith } from "../address.js";
import { drawings } from "../drawings.js";
import { type Answer, useLive } from "../live.js";
import { Chart } from "../parts/chart.js";
import { Card, Empty, Pending } from "../parts/containers.js";
import { ActorLink, JobLink, State, Text } from "../parts/labels.js";
import { ChosenState, Outline } from "../parts/states.js";
import { clock, lockLabel } from "../wording.js";

const MACHINES = Object.keys(drawings) as MachineName[];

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
  const live = useLive("machine", { machine });
  const activity = live.data;
  return (
    <div class="columns charted">
      <Card
        title={`All ${machine}s`}
        aside={<span class="muted">Choose a state to see what it does</span>}
      >
        {!activity && live.failure && <Pending live={live} />}
        <Chart machine={machine} activity={activity} />
        <p class="legend">
          A dot marks the state that is entered first, and a dashed state belongs to another part of
          the chart. An arrow has its message and its [guard]. If it is counted, it also has its
          rate in the last 10 s, or else how often it has been followed.
        </p>
      </Card>
      <div>
        <ChosenState machine={machine} />
        <Card title="States">
          <Outline machine={machine} counts={activity?.counts} />
        </Card>
        {activity?.actors && <Chooser machine={machine} actors={activity.actors} />}
      </div>
    </div>
  );
}

interface ChooserProps {
  machine: MachineName;
  actors: NonNullable<Answer<"machine">["actors"]>;
}

function Chooser({ machine, actors }: ChooserProps) {
  const choose = (event: SubmitEvent): void => {
    event.preventDefault();
    const actor = String(new FormData(event.target as HTMLFormElement).get("actor"));
    go(href(`/machines/${machine}`, { actor }));
  };
  const hint = machine === "lock" ? "level/name" : `A ${machine}'s id`;
  return (
    <Card title={`Follow one ${machine}`}>
      <form class="inline" onSubmit={choose}>
        <input name="actor" aria-label={hint} placeholder={hint} required />
        <button type="submit">Show</button>
      </form>
      <ul class="actors">
        {actors.map(({ id, status }) => (
          <li key={id}>
            <ActorLink machine={machine} id={String(id)} /> <State is={status} />
          </li>
        ))}
      </ul>
    </Card>
  );
}

function One({ machine, actor }: { machine: MachineName; actor: string }) {
  const live = useLive("actor", { machine, actor });
  /** The `seq` of the move on show. Without one, the page follows the actor. */
  const [seq, rewind] = useState<number>();
  const story = live.data;
  const path = story?.path.filter((move) => move.seq <= (seq ?? Infinity)) ?? [];
  const { status, states = [] } = (seq === undefined ? story : path.at(-1)) ?? {};
  const arrows = path.flatMap(({ arrow }) => arrow ?? []);
  const name = printableLines(machine === "lock" ? lockLabel(actor) : actor);
  return (
    <div class="columns charted">
      <Card
        title={`${machine[0]?.toUpperCase()}${machine.slice(1)} ${name}`}
        aside={<a href={hrefWith({ actor: undefined })}>All {machine}s</a>}
      >
        {story && status ? (
          <Slider story={story} shown={path.length} status={status} rewind={rewind} />
        ) : null}
        <Chart machine={machine} focus={{ states, arrows }} />
        <p class="legend">
          {states.length > 1 &&
            "Its events tell only its status, so it is in one of the coloured states. "}
          An arrow is blue if its events prove that it went that way.
        </p>
      </Card>
      <div>
        <ChosenState machine={machine} />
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
  status: string;
  rewind(seq: number | undefined): void;
}

function Slider({ story: { path }, shown, status, rewind }: SliderProps) {
  const move = path[shown - 1];
  return (
    <div class="slider">
      <input
        type="range"
        aria-label="Replay its history"
        aria-valuetext={`${status}, move ${shown} of ${path.length}`}
        min={1}
        max={path.length}
        value={shown}
        disabled={path.length < 2}
        onInput={({ currentTarget: { valueAsNumber: count } }) =>
          rewind(count < path.length ? path[count - 1]?.seq : undefined)
        }
      />
      <span class="muted">{move && shown < path.length ? clock(move.at, true) : "now"}</span>
      <State is={status} />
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
      {hasBirth && !path[0]?.isBirth && <li class="muted">Earlier moves are out of reach.</li>}
      {path.map(({ seq, at, type, status, worker, note }) => (
        <li key={seq} aria-current={seq === shown?.seq}>
          <time class="muted">{clock(at, true)}</time>
          <span>
            {type.startsWith("step.") ? type.replace(".", " ") : <State is={status} />}{" "}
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
