import { useState } from "preact/hooks";
import { formatDuration } from "../../../wording.js";
import type { Point } from "../../server/trend.js";
import { clock } from "../wording.js";

interface Series {
  name: string;
  field: Exclude<keyof Point, "at">;
  /** Each has a colour and a dash of its own. */
  style: "main" | "second" | "bad";
}

interface PlotProps {
  title: string;
  series: Series[];
  points: Point[];
  spanMs: number;
  format(value: number): string;
}

/** The drawing is 100 by 100 and stretches to fit, so its text is HTML. */
export function Plot({ title, series, points, spanMs, format }: PlotProps) {
  const [pointedAt, pointAt] = useState<number>();
  const end = points.at(-1)?.at ?? 0;
  const top = roundUp(
    Math.max(1, ...series.flatMap(({ field }) => points.map((point) => point[field] ?? 0))),
  );
  const x = ({ at }: Point): number => 100 * (1 - (end - at) / spanMs);
  const pointed =
    pointedAt === undefined ? undefined : points.find((point) => x(point) >= pointedAt);
  const shown = pointed ?? points.at(-1);

  const line = ({ field }: Series): string =>
    points
      .map((point, index) => {
        const value = point[field];
        if (value === null) return "";
        const place = `${x(point)} ${100 * (1 - value / top)}`;
        // A stretch of no length shows as a dot.
        return (points[index - 1]?.[field] ?? null) === null ? `M${place}h0` : `L${place}`;
      })
      .join("");

  return (
    <figure class="plot" aria-label={title}>
      <figcaption>
        <h3>{title}</h3>
        {series.map(({ name, field, style }) => {
          const value = shown?.[field] ?? null;
          return (
            <span key={name} class="key">
              <svg viewBox="0 0 16 4" aria-hidden="true">
                <path class={style} d="M1 2h14" />
              </svg>
              {name} <b>{value === null ? "–" : format(value)}</b>
            </span>
          );
        })}
      </figcaption>
      <div class="scale" aria-hidden="true">
        {[top, top / 2, 0].map((value) => (
          <span key={value}>{value === 0 ? 0 : format(value)}</span>
        ))}
      </div>
      <svg
        viewBox="0 0 100 100"
        preserveAspectRatio="none"
        role="img"
        aria-label={`${title} over the last ${formatDuration(spanMs)}`}
        onPointerMove={({ clientX, currentTarget }) => {
          const { left, width } = currentTarget.getBoundingClientRect();
          pointAt((100 * (clientX - left)) / width);
        }}
        onPointerLeave={() => pointAt(undefined)}
      >
        <path
          class="grid"
          d={`M0 0h100M0 50h100M0 100h100${pointed ? `M${x(pointed)} 0v100` : ""}`}
        />
        {series.toReversed().map((each) => (
          <path key={each.name} class={each.style} d={line(each)} />
        ))}
      </svg>
      <div class="axis" aria-hidden="true">
        <span>{formatDuration(spanMs)} ago</span>
        <span>{pointed ? clock(pointed.at) : "now"}</span>
      </div>
    </figure>
  );
}

/** To a number that is round, and whose half is too. */
function roundUp(value: number): number {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([2, 4, 6, 8].find((step) => step * power >= value) ?? 10);
}
