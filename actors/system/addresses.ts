import { InterlockError } from "../../machines/errors.js";

const INBOXES = "_INBOX.interlock.";

/** A namespace's NATS subjects. */
export class Addresses {
  readonly prefix: string;
  /** Committed events. */
  readonly events: string;
  /** A supervisor says here that it has taken over, so that nobody waits for a retry timer. */
  readonly takeover: string;
  /** A supervisor says here that it has given up the lease. */
  readonly vacancy: string;

  constructor(readonly namespace: string) {
    this.prefix = `interlock.${namespace}.`;
    this.events = `${this.prefix}events`;
    this.takeover = `${this.prefix}takeover`;
    this.vacancy = `${this.prefix}vacancy`;
  }

  api(method: string): string {
    return `${this.prefix}api.${method}`;
  }

  actor(kind: "job" | "worker" | "lock" | "supervisor", id: string): string {
    return `${this.prefix}actor.${kind}.${id}`;
  }

  fromWorker(worker: string, verb: "heartbeat" | "report" | "leave" | "*"): string {
    return `${this.prefix}worker.${worker}.${verb}`;
  }

  orders(worker: string): string {
    return `${this.prefix}orders.${worker}`;
  }

  /** Renews the lease of a worker or session whose own heartbeats are held up. */
  pulse(id: string): string {
    return `${this.prefix}pulse.${id}`;
  }

  /** Where replies to a client go. Each role has its own prefix, so that permissions can tell them apart. */
  inbox(role: string): string {
    return `${INBOXES}${this.namespace}.${role}`;
  }

  /**
   * The requester chooses where its reply goes. It must not use that to make the supervisor write
   * to a subject that the requester may not write to itself.
   */
  mayReplyTo(subject: string): boolean {
    if (subject.startsWith("interlock.") || !/^[^\s$*>.][^\s*>]*$/.test(subject)) return false;
    return !subject.startsWith(INBOXES) || subject.startsWith(this.inbox(""));
  }

  /** What the active supervisor listens to. */
  get supervised(): string[] {
    const actors = (["job", "worker", "lock"] as const).map((kind) => this.actor(kind, ">"));
    return [this.api(">"), ...actors, this.fromWorker("*", "*"), this.pulse("*")];
  }
}

/** Reads a name from a subject, in which each byte but letters, digits, `_` and `-` is `%XX`. */
export function decodeName(token: string): string {
  try {
    return decodeURIComponent(token);
  } catch {
    throw new InterlockError("invalid-request", `"${token}" is not UTF-8 written as %XX`);
  }
}
