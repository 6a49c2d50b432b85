/** What becomes of users' values on their way: arguments, results, details and locks' values. */

import { messageOf, type Problem } from "./errors.js";
import { describeInstance, findNonJson, isPlain, type Json, notJson, TOO_DEEP } from "./json.js";
import { MAX_JSON_DEPTH } from "./limits.js";
import { under } from "./problems.js";

/** What `JSON.stringify` and `JSON.parse` make of a type. It is `never` for what is refused. */
export type JsonForm<Value> = unknown extends Value
  ? Value
  : Value extends Json | undefined
    ? Value
    : Value extends { toJSON(key: never): infer Form }
      ? FormOfFields<Form>
      : FormOfFields<Value>;

type FormOfFields<Value> = unknown extends Value
  ? Value
  : Value extends Json | undefined
    ? Value
    : Value extends Refused
      ? never
      : Value extends readonly unknown[]
        ? FormOfList<Value>
        : Value extends ArrayBufferView
          ? Record<string, number>
          : Value extends object
            ? { [Key in keyof Value as DataKey<Key, Value[Key]>]: JsonForm<Value[Key]> }
            : undefined;

/** A list that is no tuple is written out, which lets the compiler put off a type that contains itself. */
type FormOfList<List extends readonly unknown[]> = List[number][] extends List
  ? List extends unknown[]
    ? FormOfItem<List[number]>[]
    : readonly FormOfItem<List[number]>[]
  : { [Index in keyof List]: FormOfItem<List[Index]> };

type FormOfItem<Item> = NullForUndefined<JsonForm<Item>>;
type NullForUndefined<Form> = Form extends undefined ? null : Form;

type Method = (...args: never) => unknown;
type Refused = bigint | symbol | Method | RegExp | PromiseLike<unknown> | Collection;
type Collection = ReadonlyMap<unknown, unknown> | ReadonlySet<unknown>;

type DataKey<Key, Field> = Key extends symbol
  ? never
  : unknown extends Field
    ? Key
    : [Field] extends [Method]
      ? never
      : Key;

export type Converted<Form = unknown> = { json: Form } | { problem: Problem };

/**
 * What `JSON.stringify` and `JSON.parse` would make of a value, or the first part of which they would
 * silently lose data. A value that is JSON already is given back as it is.
 */
export function toJson(value: unknown): Converted {
  try {
    if (value === undefined || !findNonJson(value)) return { json: value };
  } catch {
    // A getter has thrown. The conversion finds out which.
  }
  return convertField({ "": value }, "", 0);
}

function convertField(owner: object, key: string, depth: number): Converted {
  try {
    const value: unknown = Reflect.get(owner, key);
    // A function in a field of an instance is one of its methods, and no data.
    if (typeof value === "function" && !Array.isArray(owner) && !isPlain(owner))
      return { json: undefined };
    if (kindOf(value) === "Date" && Number.isNaN(Number(value)))
      return { problem: notJson("an invalid Date") };
    const { toJSON } = Object(value);
    return convert(typeof toJSON === "function" ? toJSON.call(value, key) : value, depth);
  } catch (error) {
    return { problem: { path: [], message: `cannot be written as JSON: ${messageOf(error)}` } };
  }
}

const BOXES = ["Number", "String", "Boolean"];

function convert(given: unknown, depth: number): Converted {
  const value: unknown = BOXES.includes(kindOf(given)) ? Object(given).valueOf() : given;
  if (typeof value !== "object" || value === null) {
    const problem = value === undefined ? undefined : findNonJson(value);
    return problem ? { problem } : { json: value };
  }
  if (depth >= MAX_JSON_DEPTH) return { problem: TOO_DEEP };
  if (Array.isArray(value)) return convertList(value, depth);
  if (hidesData(value)) return { problem: notJson(describeInstance(value)) };
  const fields: [string, unknown][] = [];
  for (const key of Object.keys(value)) {
    const field = convertField(value, key, depth + 1);
    if ("problem" in field) return { problem: under([key], field.problem) };
    if (field.json !== undefined) fields.push([key, field.json]);
  }
  return { json: Object.fromEntries(fields) };
}

function convertList(list: unknown[], depth: number): Converted {
  const json: unknown[] = [];
  for (let index = 0; index < list.length; index++) {
    const item = convertField(list, String(index), depth + 1);
    if ("problem" in item) return { problem: under([index], item.problem) };
    json.push(item.json ?? null);
  }
  return { json };
}

/** These keep their data out of JSON's sight, whatever fields a subclass adds. */
const OPAQUE = ["Map", "Set", "Error", "Promise"];

/** An instance without fields has its data elsewhere if it is built in, can be iterated or has getters. */
function hidesData(value: object): boolean {
  if (isPlain(value)) return false;
  const kind = kindOf(value);
  if (OPAQUE.includes(kind)) return true;
  if (Object.keys(value).length > 0) return false;
  if (ArrayBuffer.isView(value)) return kind === "DataView";
  const members = Object.getOwnPropertyDescriptors(Object.getPrototypeOf(value));
  return (
    kind !== "Object" || Symbol.iterator in value || Object.values(members).some(({ get }) => get)
  );
}

/** Unlike `instanceof`, this also knows the objects of another realm. */
function kindOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice("[object ".length, -1);
}
