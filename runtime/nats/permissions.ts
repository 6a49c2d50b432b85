import { z } from "zod";
import { Addresses } from "../../actors/system/addresses.js";
import { subjectNameSchema } from "../../machines/schemas/names.js";
import type { Method } from "../../machines/schemas/requests.js";
import { validate } from "../../machines/schemas/validate.js";
import { DEFAULT_NAMESPACE } from "../options.js";
import { discoverySubjects } from "../supervisor/service.js";
import { streamNames } from "./jetstream.js";

/** Each may do all that those before it may. */
export const ROLES = ["observer", "submitter", "worker", "supervisor"] as const;
export type Role = (typeof ROLES)[number];

/** In the form that a NATS server's configuration takes for a user's `permissions`. */
export interface Permissions {
  publish: { allow: string[] };
  subscribe: { allow: string[] };
}

/** The first role that may call each method. A new method does not compile until it is here. */
const FIRST_ROLE: Record<Method | "ping" | "events.read", Role> = {
  ping: "observer",
  "events.read": "observer",
  "job.snapshot": "observer",
  "job.list": "observer",
  "job.origin": "observer",
  "job.why": "observer",
  "job.log": "observer",
  "job.changes": "observer",
  "job.watch": "observer",
  "queue.status": "observer",
  "queue.dump": "observer",
  "queue.quiesce": "observer",
  "filter.list": "observer",
  "schedule.list": "observer",
  "worker.list": "observer",
  "lock.list": "observer",
  "lock.snapshot": "observer",
  "lock.registered": "observer",
  "value.list": "observer",
  submit: "submitter",
  "job.cancel": "submitter",
  "job.priority": "submitter",
  "job.retry": "submitter",
  "worker.resize": "worker",
  "worker.stop": "worker",
  // Whoever may speak for a holder can give away a running step's locks.
  "holder.acquire": "worker",
  "holder.add": "worker",
  "holder.remove": "worker",
  "holder.release": "worker",
  "holder.narrow": "worker",
  "holder.write": "worker",
  "holder.await": "worker",
  "holder.held": "worker",
  "holder.heartbeat": "worker",
  "holder.leave": "worker",
  "job.archive": "supervisor",
  "queue.configure": "supervisor",
  "filter.add": "supervisor",
  "filter.replace": "supervisor",
  "filter.remove": "supervisor",
  "schedule.set": "supervisor",
  "schedule.remove": "supervisor",
};

/** All that Interlock asks of a stream. Deleting is for a restore that fails. */
const STREAM_CALLS = ["INFO", "CREATE", "MSG.GET", "PURGE", "DELETE"];

const DISCOVERY = discoverySubjects("*");

const argumentsSchema = z.object({ role: z.enum(ROLES), namespace: subjectNameSchema });

/** The subjects that a connection with this `role` option needs in a namespace, and no others. */
export function permissionsFor(role: Role, namespace: string = DEFAULT_NAMESPACE): Permissions {
  validate(argumentsSchema, { role, namespace }, "invalid-option");
  const addresses = new Addresses(namespace);
  const inbox = `${addresses.inbox(role)}.>`;
  if (role === "supervisor") {
    const everything = `${addresses.prefix}>`;
    const storage = Object.values(streamNames(namespace)).flatMap((stream) =>
      STREAM_CALLS.map((call) => `$JS.API.STREAM.${call}.${stream}`),
    );
    return {
      publish: {
        allow: [everything, addresses.inbox(">"), "$JS.API.INFO", ...storage, ...DISCOVERY],
      },
      subscribe: { allow: [everything, inbox, ...DISCOVERY] },
    };
  }
  const includes = (other: Role): boolean => ROLES.indexOf(other) <= ROLES.indexOf(role);
  const publish = Object.entries(FIRST_ROLE)
    .filter(([, first]) => includes(first))
    .map(([method]) => addresses.api(method));
  const subscribe = [inbox, addresses.events, addresses.takeover];
  // Permissions cannot see a message's type, so an address goes with the most that it can do.
  publish.push(addresses.actor("lock", ">"), addresses.actor("supervisor", "*"), ...DISCOVERY);
  if (includes("submitter")) publish.push(addresses.actor("job", "*"));
  if (includes("worker")) {
    publish.push(
      addresses.actor("worker", "*"),
      addresses.fromWorker("*", "*"),
      addresses.pulse("*"),
    );
    subscribe.push(addresses.orders("*"));
  }
  return { publish: { allow: publish }, subscribe: { allow: subscribe } };
}
