import { InterlockError, messageOf } from "../../../machines/errors.js";
import { subjectNameSchema } from "../../../machines/schemas/names.js";
import {
  checkRequestSize,
  type Method,
  requestSchemas,
} from "../../../machines/schemas/requests.js";
import { validate } from "../../../machines/schemas/validate.js";
import { heartbeatSchema, leaveSchema, reportsSchema } from "../../../machines/schemas/worker.js";
import { quote, unknownName } from "../../../machines/wording.js";
import type { Fetched } from "../../resources/backlog.js";
import type { Sessions } from "../../resources/sessions.js";
import { decodeName } from "../../system/addresses.js";
import type { System } from "../../system/system.js";
import type { Reports } from "../reports.js";
import { dependenciesNamedIn } from "../submissions.js";
import { type Workers, workerSnapshot } from "../workers.js";
import { type Call, type Incoming, LATER, type Methods } from "./methods.js";

/** A request that names archived jobs. It comes again once they have been fetched. */
export interface Lookup {
  jobs: number[];
  message: Incoming;
}

/** How a method has been used in this epoch. */
export interface Usage {
  requests: number;
  errors: number;
  ms: number;
}

interface Uses extends System<"records" | "decisions" | "options"> {
  sessions: Sessions;
  workers: Workers;
  reports: Reports;
  methods: Methods;
}

type Body = Record<string, unknown>;

/** The messages that each kind of actor takes at its address, and the methods that they stand for. */
const JOB_MESSAGES = new Map<unknown, Method>([
  ["snapshot", "job.snapshot"],
  ["why", "job.why"],
  ["log", "job.log"],
  ["cancel", "job.cancel"],
  ["setPriority", "job.priority"],
  ["retry", "job.retry"],
]);

const UTF8 = new TextDecoder("utf-8", { fatal: true });

/** Checks each message, hands it to the part or the actor that it is for, and answers it. */
export class Router {
  lookups: Lookup[] = [];
  readonly usage = new Map<Method, Usage>();

  constructor(private readonly uses: Uses) {}

  receive(message: Incoming, fetched: Fetched | undefined): void {
    const { decisions, options } = this.uses;
    const { subject, replyTo } = message;
    if (replyTo && !options.addresses.mayReplyTo(replyTo)) return;
    try {
      const path = subject.slice(options.addresses.prefix.length).split(".");
      const result = this.route(path, parseBody(message.data), { replyTo, fetched, message });
      if (result !== LATER) decisions.reply(replyTo, { success: true, result });
    } catch (error) {
      if (!(error instanceof InterlockError)) throw error;
      decisions.reply(replyTo, { success: false, result: error.toJSON() });
    }
  }

  private route([area, ...path]: string[], body: Body, call: Call): unknown {
    const { workers, sessions } = this.uses;
    const [first = "", ...rest] = path;
    if (area === "worker") return this.fromWorker(first, rest.join("."), body);
    if (area === "api") return this.call(path.join("."), body, call);
    if (area === "pulse") return { renewed: workers.pulse(first) || sessions.renew(first) };

    const { type, ...fields } = body;
    if (first === "job") {
      const method =
        JOB_MESSAGES.get(type) ?? refuseMessage(type, [...JOB_MESSAGES.keys()].map(String));
      const id = rest.join(".");
      return this.call(method, { ...fields, job: /^\d+$/.test(id) ? Number(id) : id }, call);
    }
    if (first === "worker") {
      const worker = rest.join(".");
      if (type === "resize") return this.call("worker.resize", { ...fields, worker }, call);
      if (type === "stop") return this.call("worker.stop", { ...fields, worker }, call);
      return type === "snapshot"
        ? workerSnapshot(workers.find(worker))
        : refuseMessage(type, ["snapshot", "resize", "stop"]);
    }
    if (type !== "snapshot") refuseMessage(type, ["snapshot"]);
    if (rest.length !== 2)
      throw new InterlockError(
        "invalid-request",
        "a lock's address ends in <level>.<name>, with any dot in the name written %2E",
      );
    const [level, name] = rest.map(decodeName);
    return this.call("lock.snapshot", { ...fields, level, name }, call);
  }

  private call(name: string, body: Body, call: Call): unknown {
    if (!Object.hasOwn(requestSchemas, name))
      throw new InterlockError(
        "unknown-method",
        unknownName("method", name, Object.keys(requestSchemas)),
      );
    const method = name as Method;
    const { clock } = this.uses.options;
    const usage = this.usage.get(method) ?? { requests: 0, errors: 0, ms: 0 };
    this.usage.set(method, usage);
    if (!call.fetched) usage.requests++;
    const began = clock.elapsed();
    try {
      return this.perform(method, body, call);
    } catch (error) {
      usage.errors++;
      throw error;
    } finally {
      usage.ms += clock.elapsed() - began;
    }
  }

  private perform(method: Method, body: Body, call: Call): unknown {
    const request: Body = validate(requestSchemas[method], body);
    const archived = call.fetched ? [] : this.archivedJobsIn(method, request);
    if (archived.length > 0) {
      this.lookups.push({ jobs: archived, message: call.message });
      return LATER;
    }
    // The request has passed this very method's schema, which the types cannot follow.
    return (this.uses.methods[method] as (request: unknown, call: Call) => unknown)(request, call);
  }

  private archivedJobsIn(method: Method, { job, jobs }: Body): number[] {
    const { records } = this.uses;
    const named =
      method === "submit" && Array.isArray(jobs)
        ? dependenciesNamedIn(jobs)
        : typeof job === "number"
          ? [job]
          : [];
    // All are fetched if any is, since the others may be archived by the time the request is back.
    const known = named.filter((id) => id > 0 && id <= records.lastJobId);
    return known.every((id) => records.jobs.has(id)) ? [] : [...new Set(known)];
  }

  private fromWorker(id: string, verb: string, body: Body): unknown {
    const { workers } = this.uses;
    if (verb === "report")
      return this.uses.reports.apply(id, validate(reportsSchema, body).reports);
    validate(subjectNameSchema, id);
    if (verb === "heartbeat") return workers.heartbeat(id, validate(heartbeatSchema, body));
    if (verb !== "leave")
      throw new InterlockError(
        "unknown-method",
        unknownName("subject", verb, ["heartbeat", "report", "leave"]),
      );
    workers.leave(id, validate(leaveSchema, body).interrupted ?? []);
    return null;
  }
}

/** An empty body counts as `{}`. */
export function parseBody(data: Uint8Array): Body {
  checkRequestSize(data);
  let body: unknown;
  try {
    body = data.length === 0 ? {} : JSON.parse(UTF8.decode(data));
  } catch (error) {
    throw new InterlockError(
      "invalid-request",
      `the request is not JSON in UTF-8: ${messageOf(error)}`,
    );
  }
  if (typeof body === "object" && body !== null && !Array.isArray(body)) return body as Body;
  throw new InterlockError(
    "invalid-request",
    `expected the request to be a JSON object, got ${quote(body)}`,
  );
}

function refuseMessage(type: unknown, known: string[]): never {
  const message =
    typeof type === "string"
      ? unknownName("message", type, known)
      : `type: expected one of: ${known.join(", ")}`;
  throw new InterlockError("invalid-request", message);
}
