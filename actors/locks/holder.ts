import { Owner } from "../../machines/locking/lock.js";
import type { Reply } from "../../machines/schemas/answers.js";
import type { Locks } from "../../machines/schemas/locks.js";
import type { RequestOf } from "../../machines/schemas/requests.js";
import type { HolderRecord } from "../../machines/state/holder-record.js";
import type { Deadline } from "../deadlines.js";
import { type Ticket, turnOf } from "../jobs/ticket.js";
import type { Who } from "./locks.js";

/** A request for locks, and what to do once they are held. Adding and removing take them too. */
export interface Ask extends Omit<RequestOf<"holder.acquire">, "locks"> {
  readonly purpose: "hold" | "add" | "add-and-hold" | "remove";
  /** The locks that it adds are held shared from then on. */
  readonly shares?: boolean;
  locks: Locks;
}

/** A request that has not been answered yet. */
export interface Pending {
  readonly ask: Ask;
  readonly arrival: number;
  readonly since: number;
  replyTo: string | undefined;
  timeout: Deadline | undefined;
  /** Set when it is decided, and only waits for its step to get a slot again. */
  reply: Reply | undefined;
}

/** Someone who asks for locks at run time: a step, or a client without a job. */
export class Holder {
  readonly owner: Owner<Who>;
  readonly ticket: Ticket | undefined;
  readonly session: HolderRecord["session"];
  readonly label: string | undefined;
  pending: Pending | undefined;

  constructor(
    readonly id: string,
    origin: { ticket?: Ticket } & Pick<HolderRecord, "session" | "label">,
  ) {
    this.ticket = origin.ticket;
    this.session = origin.session;
    this.label = origin.label;
    this.owner = origin.ticket ? turnOf(origin.ticket).owner : new Owner<Who>(this);
  }
}
