import { type Command, Option } from "commander";
import type {
  FilterAction,
  FilterRule,
  FilterSpec,
  Predicate,
  Query,
} from "../../../runtime/index.js";
import { formatDuration } from "../../wording.js";
import { withClient } from "../connection.js";
import { badInput, forEachApart } from "../failure.js";
import { duration, each, expected, json, wholeNumber } from "../input/values.js";
import { columns, printListing } from "../output/table.js";
import { printResult } from "../output/terminal.js";
import { defaultSubcommand, examples, subcommand } from "../subcommands.js";

interface RuleOptions extends Pick<FilterSpec, "id" | "priority"> {
  op?: string[];
  tag?: string[];
  withReason?: string[];
  new?: boolean;
  where?: Predicate[];
  pause?: boolean;
  reject?: boolean;
  accept?: boolean;
  limit?: number;
  throttle?: FilterAction;
  reason?: string;
}

const COLUMNS = columns<FilterRule>({
  id: ({ id }) => id,
  priority: ({ priority }) => priority,
  watermark: ({ watermark }) => watermark,
  action: ({ action }) => describeAction(action),
  predicates: ({ predicates }) => (predicates.length > 0 ? predicates : "every job"),
  reason: ({ reason }) => reason.map(({ text }) => text).join("; ") || undefined,
});

export function define(group: Command): void {
  examples(group, "filter add --op backup --limit 2", "filter list");

  defaultSubcommand(group, "list", "List the rules as they are tried", "filter list").action(
    (_, command: Command) =>
      withClient(command, async (client, shared) =>
        printListing(shared, await client.filters.list(), COLUMNS, "there are no rules"),
      ),
  );

  const add = subcommand(
    group,
    "add",
    "Add a rule, and print its id",
    "filter add --op backup --limit 2",
    "filter add --tag customer-17 --pause",
    `filter add --where '["op", [">", "size", 100]]' --throttle 10/1m`,
    `filter add '{"predicates": [["jobid", [">", "id", "watermark"]]], "action": "REJECT"}'`,
  ).option("--id <id>", "the rule's name; default a made-up one");
  takingRule(add).action((given: object | undefined, options: RuleOptions, command: Command) => {
    const rule = ruleFrom(given, options);
    return withClient(command, async (client, shared) => {
      const added = await client.filters.add(rule);
      printResult(shared, added, added.id);
    });
  });

  const replace = subcommand(
    group,
    "replace <id>",
    "Replace a rule, or add it under this id",
    "filter replace backups --op backup --limit 4",
  );
  takingRule(replace).action(
    (id: string, given: object | undefined, options: RuleOptions, command: Command) => {
      const rule = ruleFrom(given, options);
      return withClient(command, async (client, shared) =>
        printResult(shared, await client.filters.replace(id, rule), id),
      );
    },
  );

  subcommand(group, "remove <id...>", "Remove rules", "filter remove backups").action(
    (ids: string[], _, command: Command) =>
      withClient(command, (client, shared) =>
        forEachApart(ids, async (id) =>
          printResult(shared, await client.filters.remove(id), `removed rule ${id}`),
        ),
      ),
  );
}

function takingRule(command: Command): Command {
  const actions = [
    new Option("--pause", "start no step of theirs"),
    new Option("--reject", "refuse them, and cancel those that are queued"),
    new Option("--accept", "let them run, whatever later rules say"),
    new Option("--limit <n>", "run at most n at once").argParser(wholeNumber(1)),
    new Option("--throttle <n/time>", "start at most n in each period").argParser(throttle),
  ];
  command
    .argument("[rule]", "the rule as JSON, to which the options add", jsonObject)
    .option("--priority <n>", "lower ones are tried first; default 0", wholeNumber(0))
    .option("--reason <text>", "why the rule is there")
    .optionsGroup("Which jobs (all must hold; a repeated --op, --tag or --with-reason means any):")
    .option("--op <name>", "with a step of this operation", each(String))
    .option("--tag <tag>", "with this tag", each(String))
    .option("--with-reason <text>", "with this text in their reason trail", each(String))
    .option("--new", "submitted after the rule was added")
    .option("--where <predicate>", "a predicate as JSON: [kind, query]", each(json))
    .optionsGroup("What becomes of them (one):");
  for (const action of actions) {
    const others = actions.filter((other) => other !== action);
    command.addOption(action.conflicts(others.map((other) => other.name())));
  }
  return command;
}

/** The supervisor checks the rule, so what is malformed in `given` is handed on as it is. */
function ruleFrom(given: Partial<FilterSpec> = {}, options: RuleOptions): FilterSpec {
  const { id = given.id, priority = given.priority, reason = given.reason, where = [] } = options;
  const action = actionFrom(options) ?? given.action;
  if (action === undefined)
    throw badInput("the rule needs an action: --pause, --reject, --accept, --limit or --throttle");
  const more: Predicate[] = [
    ...anyOf("op", "op", options.op),
    ...anyOf("tag", "tag", options.tag),
    ...anyOf("reason", "text", options.withReason),
    ...where,
  ];
  if (options.new) more.push(["jobid", [">", "id", "watermark"]]);
  const { predicates = [] } = given;
  const all = Array.isArray(predicates) ? [...predicates, ...more] : predicates;
  return { ...given, id, priority, reason, action, predicates: all };
}

function actionFrom(options: RuleOptions): FilterAction | undefined {
  if (options.pause) return "PAUSE";
  if (options.reject) return "REJECT";
  if (options.accept) return "ACCEPT";
  return options.limit === undefined ? options.throttle : ["RATE_LIMIT", options.limit];
}

function anyOf(kind: Predicate[0], field: string, values: string[] = []): Predicate[] {
  const [first, ...others] = values.map((value): Query => ["=", field, value]);
  return first ? [[kind, others.length === 0 ? first : ["|", first, ...others]]] : [];
}

function throttle(text: string): FilterAction {
  const [, starts, period] = /^(\d+)\/(.+)$/.exec(text) ?? [];
  if (!starts || !period) return expected("starts and a period, such as 10/1m");
  return ["THROTTLE", wholeNumber(1)(starts), duration(/^\d/.test(period) ? period : `1${period}`)];
}

function jsonObject(text: string): object {
  const value = json(text);
  const isObject = typeof value === "object" && value !== null && !Array.isArray(value);
  return isObject ? value : expected('a rule such as {"predicates": [], "action": "PAUSE"}');
}

function describeAction(action: FilterAction): string {
  if (typeof action === "string") return action;
  const [name, count, periodMs] = action;
  return `${name} ${count}${periodMs === undefined ? "" : ` per ${formatDuration(periodMs)}`}`;
}
