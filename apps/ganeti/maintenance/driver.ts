/** Interlock drives no hypervisor. What touches real machines is a driver's business. */

import { z } from "zod";
import { PermanentError, runCommand, type Step, unknownName } from "../../../runtime/index.js";
import { parseJson } from "../formats/json.js";
import { ClusterError } from "../model/cluster.js";
import { readTextFile } from "../sources.js";
import { DEFINITIONS } from "./catalog.js";
import type { Action } from "./definition.js";
import { problemsOf } from "./parameters.js";
import { refuse } from "./refusal.js";

/** An action that a driver is ready to carry out. */
export interface Task {
  /** For the job's log. */
  description: string;
  /** The stored cluster changes only if this succeeds. */
  run(step: Step): Promise<void>;
}

export interface Driver {
  /** For the operator, at start-up. */
  description: string;
  /** Called with the prerequisites, also in a dry run. It refuses by throwing, and changes nothing. */
  prepare(action: Action): Task;
}

export const rehearsal: Driver = {
  description: "This is a rehearsal: only the stored cluster changes, and no machine is touched.",
  prepare: () => ({ description: "rehearsal: only the stored cluster changes", async run() {} }),
};

const PLACEHOLDER = /\{(\w+)\}/g;

const wordsSchema = z.array(z.string());
const optionalWords = z.strictObject({ if: z.string(), add: wordsSchema });
const commandSchema = z
  .array(z.union([z.string(), optionalWords], 'expected text, or { "if": …, "add": […] }'), {
    error: "expected a list of arguments, or null",
  })
  .refine(([program]) => typeof program === "string" && program, "must begin with a program");
const commandsSchema = z.record(z.string(), commandSchema.nullable(), {
  error: "expected an object with a command for each opcode",
});

type Command = z.infer<typeof commandSchema>;

/** Reads the commands for `commandDriver` from a JSON file. */
export async function loadDriver(path: string): Promise<Driver> {
  return commandDriver(parseJson(await readTextFile(path), path), path);
}

/** Runs the operator's commands, without a shell. `source` names them in messages. */
export function commandDriver(given: unknown, source = "the driver"): Driver {
  const { data, error } = commandsSchema.safeParse(given);
  const commands = new Map(Object.entries(data ?? {}));
  const problems = [
    ...problemsOf(error),
    ...[...commands].flatMap(([opcode, command]) => findUnknownNames(opcode, command ?? [])),
  ];
  if (problems.length > 0)
    throw new ClusterError(problems.map((problem) => `${source}: ${problem}`).join("\n"));
  return {
    description: `Operations run the commands of ${source}.`,
    prepare(action) {
      const command = commands.get(action.opcode);
      if (command === undefined)
        refuse("environment_error", `${source} has no command for ${action.opcode}`);
      if (command === null) return { description: `${source} runs nothing here`, async run() {} };
      const argv = argumentsOf(command, action);
      return { description: `run ${JSON.stringify(argv)}`, run: (step) => run(argv, step) };
    },
  };
}

async function run(argv: string[], { env, signal, log }: Step): Promise<void> {
  const { failure } = await runCommand(argv, { env, signal, onLine: (line) => log(line) });
  if (failure) throw new PermanentError(`${failure}; the stored cluster is unchanged`);
}

function findUnknownNames(opcode: string, command: Command): string[] {
  const driven = DEFINITIONS.filter(({ actionValues }) => actionValues);
  const definition = driven.find(({ name }) => name === opcode);
  const opcodes = driven.map(({ name }) => name);
  if (!definition) return [unknownName("opcode", opcode, opcodes)];
  const known = [...Object.keys(definition.parameters.shape), ...(definition.actionValues ?? [])];
  const namesIn = (part: Command[number]): string[] =>
    typeof part === "string"
      ? [...part.matchAll(PLACEHOLDER)].map(([, name = ""]) => name)
      : [part.if, ...part.add.flatMap(namesIn)];
  return command
    .flatMap(namesIn)
    .filter((name) => !known.includes(name))
    .map((name) => `${opcode}: ${unknownName("value", name, known)}`);
}

function argumentsOf(command: Command, { opcode, values }: Action): string[] {
  const isSet = (name: string): boolean =>
    values[name] !== false && textsOf(values[name]).length > 0;
  /** A list repeats its word, once for each item. The split leaves text and names in turn. */
  const fill = (word: string): string[] =>
    word.split(PLACEHOLDER).reduce(
      (starts, piece, index) => {
        const isName = index % 2 === 1;
        if (isName && values[piece] === undefined)
          refuse("wrong_input", `the command for ${opcode} needs {${piece}}, which is not given`);
        const texts = isName ? textsOf(values[piece]) : [piece];
        return starts.flatMap((start) => texts.map((text) => start + text));
      },
      [""],
    );
  return command
    .flatMap((part) => (typeof part === "string" ? part : isSet(part.if) ? part.add : []))
    .flatMap(fill);
}

/** As Ganeti's commands take them: `a=1,b=2` for an object, and `0:a=1` for one in a list. */
function textsOf(value: unknown): string[] {
  if (value === undefined || value === null) return [];
  if (typeof value !== "object") return [String(value)];
  if (Array.isArray(value))
    return value.map((item, index) =>
      typeof item === "object" ? [index, ...textsOf(item)].join(":") : String(item),
    );
  const pairs = Object.entries(value).filter(([, item]) => item !== undefined && item !== null);
  return pairs.length > 0 ? [pairs.map(([key, item]) => `${key}=${item}`).join(",")] : [];
}
