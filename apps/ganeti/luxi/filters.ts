/** Ganeti's job filters are the queue's own, with a few other names. */

import { randomUUID } from "node:crypto";
import { z } from "zod";
import type {
  Client,
  FilterRule,
  Predicate,
  Query,
  SocketHandlers,
} from "../../../runtime/index.js";
import { refuse } from "../maintenance/refusal.js";
import { method } from "./method.js";
import { type Fields, mapComparisons, type Table, tableOf } from "./query.js";
import { encodeTrail, NANOSECONDS_PER_MS, trailSchema } from "./reasons.js";

/** These go to the job rather than into its step's arguments, where a rule would look for them. */
const UNMATCHABLE: unknown[] = ["dry_run", "priority", "depends", "reason"];

const ruleSchema = z.tuple([
  z.string().nullable(),
  z.int().min(0),
  z.array(z.tuple([z.enum(["jobid", "opcode", "reason"]), z.unknown()])),
  z.union(
    [
      z.enum(["ACCEPT", "PAUSE", "REJECT", "CONTINUE"]),
      z.tuple([z.literal("RATE_LIMIT"), z.int().min(1)]),
    ],
    "expected ACCEPT, PAUSE, REJECT, CONTINUE or RATE_LIMIT with a number from 1",
  ),
  trailSchema,
]);

function withField(expression: unknown, from: string, to: string): unknown {
  return mapComparisons(expression, (parts) => (parts[1] === from ? parts.with(1, to) : parts));
}

function withTimes(expression: unknown, convert: (time: number) => number): unknown {
  return mapComparisons(expression, (parts) =>
    parts[1] === "timestamp" && typeof parts[2] === "number"
      ? parts.with(2, convert(parts[2]))
      : parts,
  );
}

/** The queue checks the expression. */
function readPredicate([kind, expression]: ["jobid" | "opcode" | "reason", unknown]): Predicate {
  if (kind !== "opcode")
    return [kind, withTimes(expression, (ns) => ns / NANOSECONDS_PER_MS) as Query];
  const checked = mapComparisons(expression, (parts) =>
    UNMATCHABLE.includes(parts[1])
      ? refuse("wrong_input", `a filter on the opcode field ${parts[1]} is not supported`)
      : parts,
  );
  return ["op", withField(checked, "OP_ID", "op") as Query];
}

function encodePredicate([kind, expression]: Predicate): unknown[] {
  if (kind === "op") return ["opcode", withField(expression, "op", "OP_ID")];
  return [kind, withTimes(expression, (ms) => Math.round(ms * NANOSECONDS_PER_MS))];
}

const FILTER_FIELDS: Fields<FilterRule> = {
  uuid: ["UUID", "text", "Its id", (rule) => rule.id],
  watermark: ["Watermark", "number", "The last job's id when it was added", (r) => r.watermark],
  priority: ["Priority", "number", "Lower ones are tried first", (rule) => rule.priority],
  predicates: ["Predicates", "other", "All must match", (r) => r.predicates.map(encodePredicate)],
  action: ["Action", "other", "What becomes of a matching job", (rule) => rule.action],
  reason_trail: ["ReasonTrail", "other", "Why it is there", (rule) => encodeTrail(rule.reason)],
};

export function filterTable(client: Client): Table {
  return tableOf("uuid", FILTER_FIELDS, () => client.filters.list());
}

export function filterMethods({ filters }: Client): SocketHandlers {
  return {
    ReplaceFilter: method(ruleSchema, async (uuid, priority, predicates, action, reason) => {
      const rule = { priority, predicates: predicates.map(readPredicate), action, reason };
      return (await filters.replace(uuid ?? randomUUID(), rule)).id;
    }),
    DeleteFilter: method(z.tuple([z.string()]), async (uuid) => void (await filters.remove(uuid))),
  };
}
