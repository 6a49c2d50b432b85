import type { ComponentChildren } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { printableLines } from "../../../printable.js";
import { currentParams, go, href, hrefWith } from "../address.js";
import type { Live } from "../live.js";
import { lockLabel } from "../wording.js";

/** A state has a shape as well as a colour. */
const GLYPHS: Record<string, string> = {
  queued: "○",
  waiting: "◔",
  running: "●",
  canceling: "◒",
  success: "✓",
  error: "✕",
  canceled: "⊘",
  busy: "●",
  draining: "◒",
  closed: "⊘",
  lost: "✕",
  shared: "◐",
  exclusive: "●",
  recovering: "◔",
  active: "●",
  deposed: "✕",
  stopped: "⊘",
};

const MAX_TEXT_CHARS = 200;

/** A search starts once the typing has rested for this long. */
const TYPING_MS = 200;

/** A name that a user chose, which may be any text. */
export function Text({ of: text }: { of: string }) {
  const shown = text.length > MAX_TEXT_CHARS ? `${text.slice(0, MAX_TEXT_CHARS)}…` : text;
  return <bdi>{printableLines(shown) || '""'}</bdi>;
}

export function State({ is }: { is: string }) {
  return (
    <span class={`state ${is}`}>
      <span aria-hidden="true">{GLYPHS[is] ?? "○"}</span> {is}
    </span>
  );
}

export function JobLink({ id }: { id: number }) {
  return <a href={href(`/jobs/${id}`)}>job&nbsp;{id}</a>;
}

export function TagLink({ tag }: { tag: string }) {
  return (
    <a href={href("/jobs", { tag })}>
      <Text of={tag} />
    </a>
  );
}

export function ActorLink({ machine, id }: { machine: string; id: string }) {
  return (
    <a href={href(`/machines/${machine}`, { actor: id })}>
      <Text of={machine === "lock" ? lockLabel(id) : id} />
    </a>
  );
}

interface CardProps {
  title: string;
  /** Stands beside the title. */
  aside?: ComponentChildren;
  children: ComponentChildren;
}

export function Card({ title, aside, children }: CardProps) {
  return (
    <section class="card" aria-label={title}>
      <div class="heading">
        <h2>{title}</h2>
        {aside}
      </div>
      {children}
    </section>
  );
}

interface TableProps<Row> {
  rows: Row[];
  /** By their titles. */
  columns: Record<string, (row: Row) => ComponentChildren>;
}

export function Table<Row extends { id: string | number }>({ rows, columns }: TableProps<Row>) {
  const entries = Object.entries(columns);
  return (
    <table>
      <thead>
        <tr>
          {entries.map(([title]) => (
            <th key={title} scope="col">
              {title}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row) => (
          <tr key={row.id}>
            {entries.map(([title, cell]) => (
              <td key={title} data-column={title}>
                {cell(row)}
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

export function Empty({ children }: { children: ComponentChildren }) {
  return <p class="empty">{children}</p>;
}

/** Stands in for an answer that has not come. */
export function Pending({ live: { failure } }: { live: Live<unknown> }) {
  return typeof failure?.status === "number" ? (
    <p class="problem" role="alert">
      {failure.message}
    </p>
  ) : (
    <Empty>Loading…</Empty>
  );
}

interface ChoiceProps {
  label: string;
  param: string;
  chosen: unknown;
  options: (readonly [value: string | number | undefined, label: ComponentChildren])[];
}

/** Links that each set one parameter of the address. */
export function Choice({ label, param, chosen, options }: ChoiceProps) {
  return (
    <nav class="choice" aria-label={label}>
      {options.map(([value, name]) => (
        <a
          key={String(value)}
          href={hrefWith({ [param]: value, after: undefined })}
          aria-current={value === chosen}
        >
          {name}
        </a>
      ))}
    </nav>
  );
}

/** Keeps the parameter `search`. */
export function Search({ label }: { label: string }) {
  const { search = "" } = currentParams();
  const input = useRef<HTMLInputElement>(null);
  const timer = useRef<number | undefined>(undefined);
  useEffect(() => () => clearTimeout(timer.current), []);
  useEffect(() => {
    if (input.current && input.current !== document.activeElement) input.current.value = search;
  }, [search]);
  const apply = (): void =>
    go(hrefWith({ search: input.current?.value || undefined, after: undefined }), "replaceState");
  const onInput = (): void => {
    clearTimeout(timer.current);
    timer.current = window.setTimeout(apply, TYPING_MS);
  };
  return (
    <input
      ref={input}
      type="search"
      aria-label={label}
      placeholder={label}
      maxLength={256}
      onInput={onInput}
    />
  );
}

export function FirstJob() {
  return (
    <Card title="No jobs yet">
      <p>Submit one, start a worker, and watch it run:</p>
      <pre>
        {`echo '{"op": "sleep", "args": {"ms": 5000}, "tag": "demo"}' | interlock submit -\ninterlock worker`}
      </pre>
      <p class="muted">Give both the same --data-dir, --server and --namespace as the queue.</p>
    </Card>
  );
}
