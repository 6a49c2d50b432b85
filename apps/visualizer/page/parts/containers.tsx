/** Cards, tables and lists of fields, and what stands in for them. */

import type { ComponentChildren } from "preact";
import type { Live } from "../live.js";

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

/** Names and values. Those without a value are left out. */
export function Fields({ of: fields }: { of: Record<string, ComponentChildren> }) {
  const given = Object.entries(fields).filter(([, value]) => value !== null && value !== undefined);
  return (
    <dl>
      {given.map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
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
