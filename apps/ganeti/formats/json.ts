/** Reads JSON with the checks, and the complaints, of Ganeti's tools. */

import { LINE_BREAK } from "../../text-encoding.js";
import { ClusterError, type Policy, type Spec } from "../model/cluster.js";
import { showStrings } from "./show.js";
import { diskTemplates, type Vocabulary, whereIn, within } from "./words.js";

export type Reader<Value> = (value: unknown) => Value;

function unable(type: string): never {
  throw new ClusterError(`Unable to read ${type}`);
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export const anything: Reader<unknown> = (value) => value;
export const text: Reader<string> = (v) => (typeof v === "string" ? v : unable("String"));
export const flag: Reader<boolean> = (v) => (typeof v === "boolean" ? v : unable("Bool"));
export const double: Reader<number> = (v) => (typeof v === "number" ? v : unable("Double"));
export const integer: Reader<number> = (v) =>
  typeof v === "number" ? Math.round(v) : unable("Int");
export const object: Reader<Fields> = (v) => (isObject(v) ? new Fields(v) : unable("JSObject"));

export function list<Item>(read: Reader<Item>): Reader<Item[]> {
  return (value) => (Array.isArray(value) ? value.map((item) => read(item)) : unable("list"));
}

export const texts = list(text);

export function word<Word>({ type, read }: Vocabulary<Word>): Reader<Word> {
  return (value) => read(within(`Can't parse value for '${type}'`, () => text(value)));
}

export function asObject(value: unknown, owner?: string): Fields {
  if (!isObject(value)) throw new ClusterError("not an object");
  return new Fields(value, owner);
}

export function asObjects(value: unknown, owner?: string): Fields[] {
  if (Array.isArray(value)) return value.map((item) => asObject(item, owner));
  throw new ClusterError(`Invalid input, expected array but got ${JSON.stringify(value)}`);
}

/** A JSON object. Complaints about its fields begin with its owner, if it has one. */
export class Fields {
  constructor(
    readonly values: Record<string, unknown>,
    readonly owner?: string,
  ) {}

  ownedBy(owner: string | undefined): Fields {
    return new Fields(this.values, owner);
  }

  get<Value>(key: string, read: Reader<Value>, context = `key '${key}'`): Value {
    const find = (): Value => {
      if (Object.hasOwn(this.values, key)) return within(context, () => read(this.values[key]));
      const keys = showStrings(Object.keys(this.values));
      throw new ClusterError(`key '${key}' not found, object contains only ${keys}`);
    };
    return this.owner === undefined ? find() : within(this.owner, find);
  }

  /** Nothing if the field is missing or null. */
  optional<Value>(key: string, read: Reader<Value>): Value | undefined {
    return (this.values[key] ?? undefined) === undefined ? undefined : this.get(key, read);
  }
}

export function parseJson(json: string, source: string): unknown {
  const body = json.replace(/^\uFEFF/, "");
  try {
    return JSON.parse(body);
  } catch {
    const lines = body.slice(0, validLength(body)).split(LINE_BREAK);
    const where = whereIn(source, lines.length, (lines.at(-1) ?? "").length + 1);
    throw new ClusterError(`Malformed JSON${where}`);
  }
}

/** `JSON.parse` does not always say where it failed, so this bisects for the longest sound start. */
function validLength(json: string): number {
  const onlyEndsEarly = (length: number): boolean => {
    try {
      JSON.parse(json.slice(0, length));
      return true;
    } catch (error) {
      const message = String(error);
      return (
        message.includes("end of JSON") || Number(/position (\d+)/.exec(message)?.[1]) >= length
      );
    }
  };
  let [sound, unsound] = [0, json.length + 1];
  while (unsound - sound > 1) {
    const middle = Math.floor((sound + unsound) / 2);
    if (onlyEndsEarly(middle)) sound = middle;
    else unsound = middle;
  }
  return sound;
}

function member<Value>(value: unknown, key: string, read: Reader<Value>): Value {
  return object(value).get(key, read, `Can't parse value for '${key}'`);
}

const spec: Reader<Spec> = (value) => ({
  memory: member(value, "memory-size", integer),
  vcpus: member(value, "cpu-count", integer),
  diskSize: member(value, "disk-size", integer),
  diskCount: member(value, "disk-count", integer),
  nicCount: member(value, "nic-count", integer),
  spindleUse: member(value, "spindle-use", integer),
});

const range = (value: unknown) => ({
  min: member(value, "min", spec),
  max: member(value, "max", spec),
});

/** Ganeti's `ipolicy`. */
export const policy: Reader<Policy> = (value) => ({
  ranges: member(value, "minmax", list(range)),
  standard: member(value, "std", spec),
  diskTemplates: member(value, "disk-templates", list(word(diskTemplates))),
  vcpuRatio: member(value, "vcpu-ratio", double),
  spindleRatio: member(value, "spindle-ratio", double),
});
