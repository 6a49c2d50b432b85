/** NATS's service discovery: the answers to `$SRV.PING`, `$SRV.INFO` and `$SRV.STATS`. */

import type { Usage } from "../../actors/services/requests/router.js";
import { requestSchemas } from "../../machines/schemas/requests.js";
import { encode } from "../encoding.js";
import type { Cancel, Environment } from "../environment.js";
import required from "../required.cjs";

const NAME = "interlock";
const VERBS = ["PING", "INFO", "STATS"] as const;
const NANOS_PER_MS = 1e6;

const { version, description } = required.manifest;

/** The subjects at which the service with this id is asked; with `*`, any of them is. */
export function discoverySubjects(id: string): string[] {
  return VERBS.flatMap((verb) =>
    ["", `.${NAME}`, `.${NAME}.${id}`].map((whom) => `$SRV.${verb}${whom}`),
  );
}

/**
 * The client's own service framework would take over the API's subscriptions, and reply to any
 * subject that a requester names.
 */
export function announceService(
  { transport, addresses, clock }: Environment,
  id: string,
  usage: ReadonlyMap<string, Usage>,
): Cancel[] {
  const started = new Date(clock.now()).toISOString();
  const methods = [...Object.keys(requestSchemas), "events.read", "ping"];
  const endpointOf = (method: string): object => ({
    name: method.replace(".", "-"),
    subject: addresses.api(method),
    queue_group: "",
  });
  const statsOf = ([method, { requests, errors, ms }]: [string, Usage]): object => ({
    ...endpointOf(method),
    num_requests: requests,
    num_errors: errors,
    processing_time: Math.round(ms * NANOS_PER_MS),
    average_processing_time: Math.round((ms * NANOS_PER_MS) / requests),
  });
  const detailsFor = (verb: string): object => {
    if (verb === "info") return { description, endpoints: methods.map(endpointOf) };
    return verb === "stats" ? { started, endpoints: [...usage].map(statsOf) } : {};
  };
  return discoverySubjects(id).map((subject) =>
    transport.subscribe(subject, ({ replyTo }) => {
      if (!replyTo || !addresses.mayReplyTo(replyTo)) return;
      const verb = subject.split(".")[1]?.toLowerCase() ?? "";
      const type = `io.nats.micro.v1.${verb}_response`;
      const metadata = { namespace: addresses.namespace };
      transport.publish(
        replyTo,
        encode({ type, name: NAME, id, version, metadata, ...detailsFor(verb) }),
      );
    }),
  );
}
