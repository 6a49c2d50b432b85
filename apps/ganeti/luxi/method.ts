import type { z } from "zod";
import type { SocketHandlers } from "../../../runtime/index.js";
import { problemsOf } from "../maintenance/parameters.js";
import { refuse } from "../maintenance/refusal.js";

export function parsed<Value>(schema: z.ZodType<Value>, given: unknown): Value {
  const result = schema.safeParse(given);
  return result.success ? result.data : refuse("wrong_input", problemsOf(result.error).join("; "));
}

/** A LUXI method's arguments are a list. For none, Ganeti's Haskell client sends null. */
export function method<Args extends unknown[]>(
  schema: z.ZodType<Args>,
  answer: NoInfer<(...args: Args) => unknown>,
): SocketHandlers[string] {
  return (args) => answer(...parsed(schema, args ?? []));
}
