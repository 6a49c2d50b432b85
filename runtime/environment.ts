/** All that supervisors, workers and clients know of the world. The simulator supplies another one. */

import type { Logger } from "pino";
import type { Incoming } from "../actors/services/requests/methods.js";
import type { Addresses } from "../actors/system/addresses.js";
import type { TimeSource } from "../actors/system/system.js";
import type { ProcessIdentity } from "../machines/schemas/worker.js";

export type Cancel = () => void;

export interface Clock extends TimeSource {
  after(ms: number, action: () => void): Cancel;
  /** Runs an action once everything that is ready in this turn of the event loop has run. */
  soon(action: () => void): void;
}

export interface Message extends Incoming {
  /** This is the server's word that nobody listens to the request's subject. */
  unheard?: boolean;
}

/** Messages of any size, which may be lost, late or repeated. */
export interface Transport {
  publish(subject: string, data: Uint8Array, replyTo?: string): void;
  subscribe(subject: string, onMessage: (message: Message) => void): Cancel;
  onReconnect(listener: () => void): Cancel;
  /** Hears of subjects that the server does not let this connection use. */
  onDenied(listener: (subject: string) => void): Cancel;
}

/** Keeps a lease alive while the thread that owns it is blocked. */
export interface Pulse {
  /** Until when, by the clock's `elapsed`, the lease holds. */
  validUntil: number;
  /** Tells of a heartbeat: the next is due within `intervalMs`, and an answer is good for `termMs`. */
  beat(intervalMs: number, termMs: number): void;
  stop(): void;
}

export interface Environment {
  readonly addresses: Addresses;
  readonly transport: Transport;
  readonly clock: Clock;
  readonly logger: Logger;
  readonly process: ProcessIdentity;
  /** The first part of this connection's reply subjects. */
  readonly inboxPrefix: string;
  /** A supervisor runs on this thread, so whatever blocks the thread blocks it too. */
  readonly hostsSupervisor?: boolean;
  /** Unique among all processes, and safe in a subject. */
  newId(): string;
  isKnownDead(process: ProcessIdentity): boolean;
  startPulse?(subject: string): Pulse;
}
