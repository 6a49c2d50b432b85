/** Ganeti's queries: the chosen fields of the rows that pass a filter. */

import { compileQuery, unknownName } from "../../../runtime/index.js";
import { refuse } from "../maintenance/refusal.js";
import { expandName } from "../model/names.js";

type Kind = "text" | "bool" | "number" | "float" | "unit" | "other";

/** Gives `undefined` where the row has no such value. */
type Reader<Row> = (row: Row) => unknown;

export type Fields<Row> = Record<
  string,
  [title: string, kind: Kind, doc: string, read: Reader<Row>]
>;

export function readersOf<Row>(fields: Fields<Row>): Map<string, Reader<Row>> {
  return new Map(Object.entries(fields).map(([name, [, , , read]]) => [name, read]));
}

export interface Question {
  fields: string[];
  /** An expression of the query language, or null for every row. */
  filter: unknown;
}

type Cell = [status: number, value: unknown];

const STATUS = { normal: 0, unknownField: 1, unavailable: 3 };

/** Filters may give these fields' host names in short. */
const HOST_FIELDS = ["name", "pnode"];

export interface Table {
  /** The field by which the older methods choose rows. */
  readonly key: string;
  describe(fields?: string[] | null): object[];
  cells(question: Question): Promise<Cell[][]>;
  /** Plain values, as the older methods give them: an unknown field is an error there. */
  values(question: Question): Promise<unknown[][]>;
}

export function tableOf<Row>(
  key: string,
  fields: Fields<Row>,
  load: (question: Question) => Promise<readonly Row[]>,
): Table {
  const byName = new Map(Object.entries(fields));
  const readers = readersOf(fields);
  const names = [...byName.keys()];
  const cellOf = (row: Row, name: string): Cell => {
    const value = readers.get(name)?.(row);
    if (value !== undefined) return [STATUS.normal, value];
    return [byName.has(name) ? STATUS.unavailable : STATUS.unknownField, null];
  };
  const cells = async (question: Question): Promise<Cell[][]> => {
    const rows = await load(question);
    const column = (name: string): string[] => rows.map((row) => String(cellOf(row, name)[1]));
    const filter = withFullNames(question.filter ?? ["&"], column);
    const passes = compileQuery<Row>(filter, { field: (name) => readers.get(name) ?? names });
    return rows.filter(passes).map((row) => question.fields.map((name) => cellOf(row, name)));
  };
  return {
    key,
    cells,
    describe: (wanted) =>
      (wanted ?? names.toSorted()).map((name) => {
        const [title, kind, doc] = byName.get(name) ?? [name, "unknown", `Unknown field '${name}'`];
        return { name, title, kind, doc };
      }),
    async values(question) {
      checkFields(question.fields, names);
      return (await cells(question)).map((row) => row.map(([, value]) => value));
    },
  };
}

export function checkFields(wanted: readonly string[], known: string[]): void {
  const unknown = wanted.find((name) => !known.includes(name));
  if (unknown !== undefined) refuse("wrong_input", unknownName("field", unknown, known));
}

/** Maps each comparison of an expression. What is malformed is left for its compiler to refuse. */
export function mapComparisons(
  expression: unknown,
  map: (comparison: unknown[]) => unknown[],
): unknown {
  if (!Array.isArray(expression)) return expression;
  const [operator, ...operands] = expression;
  if (!["&", "|", "!"].includes(operator)) return map(expression);
  return [operator, ...operands.map((operand) => mapComparisons(operand, map))];
}

function withFullNames(filter: unknown, column: (field: string) => string[]): unknown {
  return mapComparisons(filter, (comparison) => {
    const [operator, field, value] = comparison;
    const isEquality = ["==", "=", "!="].includes(String(operator));
    if (!isEquality || typeof value !== "string" || !HOST_FIELDS.includes(String(field)))
      return comparison;
    return [operator, field, expandName([...new Set(column(String(field)))], value) ?? value];
  });
}

/** For the older methods: the row of each name, or null; without names, every row. */
export async function rowsNamed(
  table: Table,
  names: readonly (string | number)[] | null,
  fields: string[],
): Promise<(unknown[] | null)[]> {
  if (!names?.length) return table.values({ fields, filter: null });
  const filter = ["|", ...names.map((name) => ["=", table.key, name])];
  const rows = await table.values({ fields: [table.key, ...fields], filter });
  const byKey = new Map(rows.map(([key, ...row]) => [String(key), row]));
  const keys = [...byKey.keys()];
  return names.map((name) => byKey.get(expandName(keys, String(name)) ?? "") ?? null);
}
