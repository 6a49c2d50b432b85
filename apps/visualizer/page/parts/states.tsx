/** A chart's states in words: all of them in outline, and the chosen one in full. */

import { useEffect, useRef } from "preact/hooks";
import type { MachineName } from "../../charts.js";
import { keyOf, parentOf, ROOT, type Transition, triggerOf } from "../../states.js";
import { currentParams, hrefWith } from "../address.js";
import { drawings } from "../drawings.js";
import { whole } from "../wording.js";
import { Card, Fields } from "./containers.js";
import { State } from "./labels.js";

interface OutlineProps {
  machine: MachineName;
  counts: Record<string, number> | undefined;
  within?: string;
}

export function Outline({ machine, counts, within = ROOT }: OutlineProps) {
  const states = drawings[machine].states.filter(({ path }) => parentOf(path) === within);
  const chosen = currentParams().state;
  return (
    <ul class="outline">
      {states.map(({ path, description, isCompound }) => {
        const count = counts?.[path];
        return (
          <li key={path}>
            <a
              href={hrefOfState(path)}
              title={description}
              class={count ? undefined : "muted"}
              aria-current={path === chosen}
            >
              <span>{keyOf(path)}</span> {count !== undefined && <span>{whole(count)}</span>}
            </a>
            {isCompound && <Outline machine={machine} counts={counts} within={path} />}
          </li>
        );
      })}
    </ul>
  );
}

/** Nothing, unless the address names a state of this chart. */
export function ChosenState({ machine }: { machine: MachineName }) {
  const { state: chosen } = currentParams();
  const state = drawings[machine].states.find(({ path }) => path === chosen);
  const start = useRef<HTMLParagraphElement>(null);
  useEffect(() => {
    start.current?.closest("section")?.scrollIntoView({ block: "nearest" });
  }, [chosen]);
  if (!state) return null;
  const { path, description, status, isCompound, entry, exit, transitions } = state;
  const internal = transitions.filter(({ target }) => target === undefined);
  const outward = transitions.filter(({ target }) => target !== undefined);
  const showsStatus = status !== undefined && !isCompound && status !== keyOf(path);
  return (
    <Card title={keyOf(path)} aside={<a href={hrefWith({ state: undefined })}>Close</a>}>
      <p ref={start}>{description}.</p>
      <div class="facts">
        <Fields
          of={{
            Inside: parentOf(path) === ROOT ? undefined : <code>{parentOf(path)}</code>,
            Status: showsStatus ? <State is={status} /> : undefined,
            "On entry": entry.length > 0 ? <code>{entry.join(", ")}</code> : undefined,
            "On exit": exit.length > 0 ? <code>{exit.join(", ")}</code> : undefined,
            "Stays on": internal.length > 0 ? <Transitions of={internal} /> : undefined,
            "Moves on": outward.length > 0 ? <Transitions of={outward} /> : undefined,
          }}
        />
      </div>
    </Card>
  );
}

function Transitions({ of: transitions }: { of: Transition[] }) {
  return (
    <ul class="lines">
      {transitions.map(({ target, actions, ...trigger }) => (
        <li key={triggerOf(trigger)}>
          {triggerOf(trigger)}{" "}
          {target && (
            <a href={hrefOfState(target)} title={target}>
              →&nbsp;{keyOf(target)}
            </a>
          )}
          {actions.length > 0 && <code class="muted">{actions.join(", ")}</code>}
        </li>
      ))}
    </ul>
  );
}

/** Chooses a state, and turns to the sheet that has it. */
function hrefOfState(path: string): string {
  return hrefWith({ state: path, open: undefined });
}
