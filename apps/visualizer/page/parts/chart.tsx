/** One sheet of a statechart. */

import type { MachineName } from "../../charts.js";
import type { ChartActivity } from "../../server/activity.js";
import { type Arrow, isAtOrInside, isInside, keyOf, ROOT } from "../../states.js";
import { currentParams, hrefWith } from "../address.js";
import { drawings, sheetOnShow, sheetWith } from "../drawings.js";
import type { PlacedSheet } from "../layout.js";
import { HEADER_HEIGHT, LINE_HEIGHT } from "../measures.js";
import { counted, short, whole } from "../wording.js";

/** On a narrow screen a chart is scrolled, rather than drawn smaller than this. */
const MIN_ZOOM = 0.75;

/** A count from here on is rounded, to fit its box. The outline has it in full. */
const LEAST_ROUNDED = 10_000;

interface ChartProps {
  machine: MachineName;
  activity?: ChartActivity | undefined;
  /** Instead of the activity: the states that one actor may be in, and the arrows that it followed. */
  focus?: { states: string[]; arrows: Arrow[] } | undefined;
}

export function Chart(props: ChartProps) {
  const { machine, focus } = props;
  const { open, state } = currentParams();
  const sheet = sheetOnShow(drawings[machine], open, state ? [state] : (focus?.states ?? []));
  const { subject, width, height, figures, edges } = sheet;
  const draw = (figure: PlacedSheet["figures"][number]) => (
    <FigureShape key={figure.path} {...props} figure={figure} subject={subject} />
  );
  return (
    <>
      <Sheets machine={machine} shown={subject} />
      <div class="sheet">
        <svg
          class="chart"
          viewBox={`0 0 ${width} ${height}`}
          style={{ minWidth: `${MIN_ZOOM * width}px`, maxWidth: `${width}px` }}
        >
          <title>The {machine} statechart</title>
          <defs>
            {["calm", "lit"].map((name) => (
              <marker
                key={name}
                id={name}
                viewBox="0 0 8 8"
                refX={7}
                refY={4}
                markerWidth={8}
                markerHeight={8}
                markerUnits="userSpaceOnUse"
                orient="auto"
              >
                <path d="M0 0L8 4L0 8z" />
              </marker>
            ))}
          </defs>
          {figures.filter(({ shape }) => shape === "open").map(draw)}
          {edges.map((edge) => (
            <EdgeShape key={`${edge.from} ${edge.to}`} {...props} edge={edge} />
          ))}
          {figures.filter(({ shape }) => shape !== "open").map(draw)}
        </svg>
      </div>
    </>
  );
}

function Sheets({ machine, shown }: { machine: MachineName; shown: string }) {
  const { sheets } = drawings[machine];
  if (sheets.length < 2) return null;
  return (
    <nav class="choice sheets" aria-label="Part of the chart">
      {sheets.map(({ subject }) => (
        <a key={subject} href={hrefWith({ open: subject })} aria-current={subject === shown}>
          {subject === ROOT ? "overview" : `inside ${keyOf(subject)}`}
        </a>
      ))}
    </nav>
  );
}

function EdgeShape({ edge, activity, focus }: ChartProps & { edge: PlacedSheet["edges"][number] }) {
  const { from, to, triggers, arrows, points, label } = edge;
  const isOwn = (other: Arrow): boolean =>
    arrows.some((arrow) => arrow.from === other.from && arrow.to === other.to);
  const flows = activity?.flows.filter(isOwn) ?? [];
  const total = flows.reduce((sum, flow) => sum + flow.total, 0);
  const rate = flows.reduce((sum, flow) => sum + flow.perSecond, 0);
  const isLit = focus ? focus.arrows.some(isOwn) : rate > 0;
  const height = LINE_HEIGHT * (triggers.length + (total > 0 ? 1 : 0));
  const top = label.y + (label.height - height) / 2;
  const line = (index: number) => ({
    x: label.x + label.width / 2,
    y: top + LINE_HEIGHT * (index + 0.5),
  });
  return (
    <g class={isLit ? "edge lit" : "edge"} data-edge={`${from} ${to}`}>
      <polyline
        points={points.map(({ x, y }) => `${x},${y}`).join(" ")}
        marker-end={`url(#${isLit ? "lit" : "calm"})`}
      />
      <rect {...label} y={top} height={height} rx={4} />
      {triggers.map((trigger, index) => (
        <text key={trigger} {...line(index)}>
          {trigger}
        </text>
      ))}
      {total > 0 && (
        <text class="rate" {...line(triggers.length)}>
          {rate > 0 ? `${short(rate)}/s` : `${fitted(total)}×`}
        </text>
      )}
    </g>
  );
}

function fitted(count: number): string {
  return count < LEAST_ROUNDED ? whole(count) : short(count);
}

interface FigureProps extends ChartProps {
  figure: PlacedSheet["figures"][number];
  subject: string;
}

function FigureShape({ figure, subject, machine, activity, focus }: FigureProps) {
  const { path, shape, isInitial, isFinal, indent, x, y, width, height } = figure;
  const drawing = drawings[machine];
  const { description, status = "" } = drawing.states.find((state) => state.path === path) ?? {};
  const count = activity?.counts[path];
  const held = focus?.states.filter((state) => isAtOrInside(state, path)) ?? [];
  const isCurrent = held.length > 0 && held.length === focus?.states.length;
  const classes = [
    `box as-${shape}`,
    status,
    count || held.length > 0 ? "" : "vacant",
    held.length > 0 && !isCurrent ? "possible" : "",
    currentParams().state === path ? "chosen" : "",
  ];
  const open = {
    plain: subject,
    open: subject,
    folded: path,
    elsewhere: sheetWith(drawing, [path]).subject,
  };
  const hidden = drawing.states.filter((state) => isInside(state.path, path)).length;
  const middle = HEADER_HEIGHT / 2;
  return (
    <a href={hrefWith({ state: path, open: open[shape] })} aria-label={`State ${path}`}>
      <g
        class={classes.join(" ")}
        transform={`translate(${x} ${y})`}
        data-state={path}
        aria-current={isCurrent}
      >
        <title>{`${path}: ${description}`}</title>
        <rect width={width} height={height} rx={9} />
        {isFinal && <rect x={3} y={3} width={width - 6} height={height - 6} rx={6} />}
        {isInitial && <circle cx={indent + 11} cy={middle} r={3.5} />}
        <text x={indent + (isInitial ? 19 : 11)} y={middle}>
          {keyOf(path)}
          {shape === "open" && count !== undefined && (
            <tspan class="count" dx={8}>
              {fitted(count)}
            </tspan>
          )}
        </text>
        {shape !== "open" && count !== undefined && (
          <text class="count" x={width - 10} y={middle}>
            {fitted(count)}
          </text>
        )}
        {shape === "folded" && (
          <text class="opener" x={11} y={middle + 21}>
            Open its {counted(hidden, "state")} ›
          </text>
        )}
      </g>
    </a>
  );
}
