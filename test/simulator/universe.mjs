/** Virtual time, a network that misbehaves, and processes that can be killed, frozen or cut off. */

import { Addresses } from "../../dist/actors/system/addresses.js";
import { Timers } from "../../dist/actors/system/timers.js";

const EPOCH_MS = 1_700_000_000_000;
const MAX_DELAY_MS = 1_500;
const MAX_ECHO_MS = 500;
export const LONGEST_HOP_MS = MAX_DELAY_MS + MAX_ECHO_MS;

const addresses = new Addresses("sim");
const nothing = () => {};

export class Universe {
  now = 0;
  /** Probabilities for each message and storage call. */
  faults = { lose: 0, repeat: 0, delay: 0 };
  processes = [];
  timeline = new Timers();
  exact = new Map();
  wildcards = new Set();
  ids = 0;

  constructor(random, onError) {
    this.random = random;
    this.onError = onError;
  }

  get wallTime() {
    return EPOCH_MS + this.now;
  }

  after(ms, action) {
    return this.timeline.at(this.now + ms, action);
  }

  /** Runs until `isDone`, or `limitMs`. All promises settle between one moment and the next. */
  run(isDone, limitMs) {
    return new Promise((resolve, reject) => {
      const step = () => {
        if (isDone() || (this.timeline.next ?? Infinity) > limitMs) return resolve();
        this.now = this.timeline.next;
        try {
          this.timeline.runDue(this.now);
        } catch (error) {
          return reject(error);
        }
        // A tick that is asked for from a microtask runs once there are no microtasks left.
        queueMicrotask(() => process.nextTick(step));
      };
      queueMicrotask(() => process.nextTick(step));
    });
  }

  /** How long one hop takes, for each copy that arrives. */
  hops() {
    const { random, faults } = this;
    const hop = () =>
      random.chance(faults.delay) ? random.between(20, MAX_DELAY_MS) : random.between(1, 3);
    if (random.chance(faults.lose)) return [];
    return random.chance(faults.repeat) ? [hop(), hop() + random.between(0, MAX_ECHO_MS)] : [hop()];
  }

  spawn(kind) {
    const spawned = new Process(this, kind, this.processes.length + 1);
    this.processes.push(spawned);
    return spawned;
  }

  subscribe(subject, subscriber) {
    const isPattern = /[*>]/.test(subject);
    const set = isPattern ? this.wildcards : (this.exact.get(subject) ?? new Set());
    if (isPattern) subscriber.prefix = subject.slice(0, subject.search(/[*>]/));
    else this.exact.set(subject, set);
    set.add(subscriber);
    return () => set.delete(subscriber);
  }

  route(message) {
    const { subject, replyTo } = message;
    const listeners = [...(this.exact.get(subject) ?? [])];
    for (const listener of this.wildcards)
      if (subject.startsWith(listener.prefix)) listeners.push(listener);
    for (const listener of listeners) {
      for (const ms of this.hops())
        listener.process.deliver(ms, () => listener.isOpen && listener.onMessage(message));
    }
    if (replyTo && listeners.length === 0)
      this.route({ subject: replyTo, data: new Uint8Array(), unheard: true });
  }
}

class Process {
  isDead = false;
  frozenUntil = -1;
  cutUntil = -1;
  clockSetMs = 0;
  /** It dies at this many more sends, which may be in the middle of any batch. */
  fuse = Infinity;
  onDeath = nothing;
  reconnectListeners = new Set();
  subscriptions = new Set();

  constructor(universe, kind, pid) {
    Object.assign(this, { universe, kind, pid });
    // Wall clocks differ between machines.
    const skew = universe.random.between(-200, 200);
    const error = (details) => this.isDead || universe.onError(details.err ?? details);
    this.environment = {
      addresses,
      process: { host: "sim", pid, scope: universe.random.maybe(0.3, "shared") },
      inboxPrefix: addresses.inbox("client"),
      newId: () => `${++universe.ids}`,
      isKnownDead: ({ pid: other, scope }) =>
        scope === "shared" && universe.processes[other - 1].isDead,
      logger: { debug: nothing, info: nothing, warn: nothing, error },
      clock: {
        now: () => universe.wallTime + skew + this.clockSetMs,
        elapsed: () => universe.now + pid * 1_000,
        after: (ms, action) => this.after(Math.ceil(ms), action),
        soon: (action) => this.after(0, action),
      },
      transport: {
        publish: (subject, data, replyTo) =>
          this.maySend() && universe.route({ subject, data, replyTo }),
        subscribe: (subject, onMessage) => this.subscribe(subject, onMessage),
        onReconnect: (listener) => {
          this.reconnectListeners.add(listener);
          return () => this.reconnectListeners.delete(listener);
        },
        onDenied: () => nothing,
      },
    };
  }

  after(ms, action) {
    const { universe } = this;
    const fire = () => {
      if (this.isDead) return;
      if (universe.now < this.frozenUntil) deadline = universe.timeline.at(this.frozenUntil, fire);
      else action();
    };
    let deadline = universe.after(ms, fire);
    return () => universe.timeline.cancel(deadline);
  }

  deliver(ms, action) {
    if (this.universe.now + ms >= this.cutUntil) this.after(ms, action);
  }

  maySend() {
    if (this.fuse-- === 0) this.kill();
    return !this.isDead && this.universe.now >= this.cutUntil;
  }

  subscribe(subject, onMessage) {
    const listener = { process: this, onMessage, isOpen: true };
    const remove = this.isDead ? nothing : this.universe.subscribe(subject, listener);
    const unsubscribe = () => {
      listener.isOpen = false;
      this.subscriptions.delete(unsubscribe);
      remove();
    };
    this.subscriptions.add(unsubscribe);
    return unsubscribe;
  }

  kill() {
    if (this.isDead) return;
    this.isDead = true;
    for (const unsubscribe of this.subscriptions) unsubscribe();
    this.onDeath();
  }

  freeze(ms) {
    this.frozenUntil = Math.max(this.frozenUntil, this.universe.now + ms);
  }

  cutOff(ms) {
    this.cutUntil = Math.max(this.cutUntil, this.universe.now + ms);
    this.after(ms, () => {
      for (const listener of this.reconnectListeners) listener();
    });
  }

  /** It cannot have noticed anything yet: it is frozen, or waking this very moment. */
  get isAsleep() {
    return this.universe.now <= this.frozenUntil;
  }
}
