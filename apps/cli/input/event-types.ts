import { type InterlockEvent, JOB_STATUSES, unknownName } from "../../../runtime/index.js";
import { badInput } from "../failure.js";

/** What may follow each kind, as in `job.success`. */
const KINDS = {
  job: JOB_STATUSES,
  step: ["running", "success", "interrupted", "stopping", "log", "progress", "priority"],
  worker: ["idle", "busy", "draining", "closed", "lost"],
  slots: ["changed"],
  lock: ["free", "shared", "exclusive"],
  holder: ["changed", "ended"],
  registry: ["added", "removed"],
  value: ["changed"],
  supervisor: ["recovering", "active", "deposed", "stopped"],
  settings: ["changed"],
  filter: ["set", "removed", "counted", "refunded"],
  schedule: ["set", "due", "removed"],
  request: ["answered"],
  archive: ["added"],
  checkpoint: ["saved"],
} as const;

type Kind = keyof typeof KINDS;
type Listed = { [Each in Kind]: `${Each}.${(typeof KINDS)[Each][number]}` }[Kind];

/** Does not compile while the runtime has a type that is not listed. */
true satisfies InterlockEvent["type"] extends Listed ? true : false;

/** A type or a kind. A mistyped one would match nothing, without a word. */
export function eventType(text: string): string {
  const [kind, endings] = Object.entries(KINDS).find(([name]) => text.startsWith(`${name}.`)) ?? [];
  const known = endings?.map((ending) => `${kind}.${ending}`) ?? Object.keys(KINDS);
  if (!known.includes(text)) throw badInput(unknownName("event type", text, known));
  return text;
}
