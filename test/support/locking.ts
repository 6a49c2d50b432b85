/** A lock table on a virtual clock, and beside it what each owner has been told that it holds. */

import { Timers } from "../../dist/actors/system/timers.js";
import { claimsFor } from "../../dist/machines/locking/claims.js";
import { Owner } from "../../dist/machines/locking/lock.js";
import { lockSet } from "../../dist/machines/locking/lock-set.js";
import { LockTable } from "../../dist/machines/locking/lock-table.js";
import { LEVELS } from "./tiny-locks.js";

export class Locking {
  now = 0;
  timeline = new Timers();
  owners = new Map();
  arrivals = 0;
  /** How many waiters the table has looked at. */
  looks = 0;
  onGrant = () => {};
  table = new LockTable(
    LEVELS.length,
    { now: () => this.now, after: (ms, action) => this.after(ms, action) },
    (lock, _who, before) => before && this.table.released(lock),
  );

  after(ms, action) {
    const deadline = this.timeline.at(this.now + ms, action);
    return () => this.timeline.cancel(deadline);
  }

  pass(ms) {
    const end = this.now + ms;
    while (this.timeline.next <= end) {
      this.now = this.timeline.next;
      this.timeline.runDue(this.now);
      this.wake();
    }
    this.now = end;
  }

  of(name) {
    if (!this.owners.has(name))
      this.owners.set(name, { owner: new Owner(name), has: [], alone: false, wants: undefined });
    return this.owners.get(name);
  }

  ask(name, locks, { priority = 0, alone = false, atLeast = undefined } = {}) {
    const state = this.of(name);
    const claims = claimsFor(LEVELS, lockSet(locks), alone);
    const named = claims.filter((claim) => atLeast && claim.name !== undefined);
    const acquisition = this.table.request(
      state.owner,
      claims.filter((claim) => !named.includes(claim)),
      {
        priority,
        order: ++this.arrivals,
        choice: atLeast && { claims: named, atLeast, atMost: atLeast },
      },
    );
    if (acquisition.outcome !== "out-of-order") state.wants = { locks, alone };
    if (acquisition.outcome === "granted") this.granted(state);
    return acquisition;
  }

  granted(state) {
    state.has.push(state.wants.locks);
    state.alone ||= state.wants.alone;
    state.wants = undefined;
    this.onGrant(state.owner.who);
  }

  withdraw(name) {
    this.table.withdraw(this.of(name).owner);
    this.of(name).wants = undefined;
    this.wake();
  }

  release(name) {
    this.table.withdraw(this.of(name).owner);
    this.table.keepOnly(this.of(name).owner, []);
    this.owners.delete(name);
    this.wake();
  }

  wake() {
    for (let news = this.table.next(); news; news = this.table.next()) {
      this.looks++;
      if (news.outcome === "granted") this.granted(this.of(news.owner.who));
    }
  }

  /** Whether a newcomer would get these locks at once. */
  isFree(locks) {
    const { outcome } = this.ask("newcomer", locks);
    this.table.withdraw(this.of("newcomer").owner);
    this.table.keepOnly(this.of("newcomer").owner, []);
    this.owners.delete("newcomer");
    return outcome === "granted";
  }

  /** Those who hold something, and wait for nothing. */
  get working() {
    return [...this.owners]
      .filter(([, { has, wants }]) => has.length > 0 && !wants)
      .map(([name]) => name);
  }

  get waiting() {
    return [...this.owners].filter(([, { wants }]) => wants).map(([name]) => name);
  }
}
