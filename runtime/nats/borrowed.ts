/** The application's own NATS connection, which Interlock uses and leaves as it found it. */

import type { ConnectionOptions, NatsConnection, Status, Subscription } from "nats";
import { InterlockError } from "../../machines/errors.js";
import { Deferred } from "../deferred.js";
import type { Destination } from "./connection.js";

/** What `connect` of the `nats` package gives. Naming only a part lets that of any 2.x version fit. */
export type OwnConnection = Pick<NatsConnection, "flush" | "isClosed" | "isDraining">;

/** What the client has, and its types leave out. */
type Configured = NatsConnection & { options: ConnectionOptions };
type Statuses = AsyncIterable<Status> & { stop(): void };

/** Goes by its shape, since the application may have another copy of the `nats` package. */
export function isConnection(value: unknown): value is OwnConnection {
  const { subscribe, jetstreamManager, options } = Object(value);
  return typeof subscribe === "function" && typeof jetstreamManager === "function" && !!options;
}

/**
 * A view of the connection for the rest of the runtime to treat as its own. Closing the view ends
 * only what was begun through it. It counts as closed once the owner drains or closes the connection.
 */
export function borrow(lent: OwnConnection, hostsSupervisor: boolean): NatsConnection {
  const connection = lent as Configured;
  const isGone = (): boolean => connection.isClosed() || connection.isDraining();
  if (isGone())
    throw new InterlockError("invalid-option", 'the "connection" is closed or draining');
  if (hostsSupervisor && connection.options.noEcho) {
    const message = 'a "connection" with "noEcho" would not hear the supervisor that runs on it';
    throw new InterlockError("invalid-option", message);
  }
  const subscriptions = new Set<Subscription>();
  const watches: Statuses[] = [];
  const closed = new Deferred();
  let isReturned = false;
  void connection.closed().then(() => closed.resolve());
  const overrides: Partial<NatsConnection> = {
    subscribe(subject, options) {
      const subscription = connection.subscribe(subject, options);
      subscriptions.add(subscription);
      void subscription.closed.then(() => subscriptions.delete(subscription));
      return subscription;
    },
    status() {
      const statuses = connection.status() as Statuses;
      watches.push(statuses);
      return statuses;
    },
    isClosed: () => isReturned || isGone(),
    closed: () => closed.promise,
    async close() {
      isReturned = true;
      for (const subscription of subscriptions) subscription.unsubscribe();
      for (const statuses of watches.splice(0)) statuses.stop();
      closed.resolve();
    },
  };
  return Object.assign(Object.create(connection), overrides);
}

/** How another thread can connect as this connection did. Functions, such as an authenticator, cannot go there. */
export function wayOf(connection: OwnConnection): Pick<Destination, "servers" | "inherited"> {
  const { servers = [], token, user, pass, tls } = (connection as Configured).options;
  const plainTls = Object.entries(tls ?? {}).filter(([, value]) => typeof value !== "function");
  return {
    servers: [servers].flat(),
    inherited: {
      ...(typeof token === "string" && { token }),
      ...(typeof user === "string" && typeof pass === "string" && { user, pass }),
      tls: tls && Object.fromEntries(plainTls),
    },
  };
}
