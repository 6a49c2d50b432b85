/** What the stories of the charts share. Each story ends with a check that all was given back. */

import { expect, onTestFinished } from "vitest";
import { Holder, Job } from "../../../dist/actors/resources/actors.js";
import { addresses, simulate } from "../../support/world.js";

export const NODE = { locks: { node: ["n"] } };
export const TWO_STEPS = { steps: [{ op: "work" }, { op: "work" }] };
export const SESSION = { id: "s", process: { host: "test", pid: 2 } };

export function scene(options = {}) {
  const world = simulate({ slots: 2, ...options });
  const attempts = new Map();
  const attemptOf = (name) => {
    const job = world.idOf(name);
    const { token = attempts.get(job) } = world.supervisor.records.jobs.get(job).attempt ?? {};
    attempts.set(job, token);
    return { job, token };
  };
  let requests = 0;
  const ask = (holder, locks, terms) => {
    const requestId = `r${++requests}`;
    const reply = world.call("holder.acquire", { holder, requestId, locks, ...terms });
    const release = (last) => world.call("holder.release", { holder, grant: requestId, last });
    return { holder, reply, release };
  };
  onTestFinished(() => expectAllGivenBack(world));
  return Object.assign(world, {
    /** The job's status, and the end of its state's path. */
    at(name) {
      const { status, state } = world.snapshot(name);
      return `${status} ${state.replace(/^underway\.(attempt\.)?/, "")}`;
    },
    /** Reports on the job's attempt, also one that has been told to stop. */
    end(name, report = { type: "success" }) {
      const attempt = attemptOf(name);
      world.assignments.delete(attempt.token);
      world.report({ ...attempt, ...report });
    },
    cancel: (name, terms) => world.call("job.cancel", { job: world.idOf(name), ...terms }),
    stepAsks: (name, locks, terms) =>
      ask(`step-${attemptOf(name).job}-${attemptOf(name).token}`, locks, terms),
    holderAsks: (holder, locks, terms) => ask(holder, locks, { session: SESSION, ...terms }),
    /** Says which jobs, by name, a holder or a job's step waits for. */
    awaits(waiter, names) {
      const isJob = [...world.names.values()].includes(waiter);
      const holder = isJob ? `step-${attemptOf(waiter).job}-${attemptOf(waiter).token}` : waiter;
      const jobs = names.map((name) => (name === "all" ? name : world.idOf(name)));
      const request = { holder, waiter: "client", serial: ++requests, jobs, timeoutMs: 1_000 };
      return world.call("holder.await", request);
    },
    busy: () => world.call("worker.list", {})().result[0].busy,
    limitTo: (maxRunning) => world.call("queue.configure", { maxRunning }),
    setRule: (action) => world.call("filter.replace", { rule: { id: "rule", action } }),
    fromWorker: (verb, body = {}, id = "w") => world.send(addresses.fromWorker(id, verb), body),
    typesOf: (name) =>
      world.events.filter((e) => e.job === world.idOf(name) && !e.signal).map(({ type }) => type),
  });
}

/** Ends whatever is left. No timer, lock, tag, slot or actor may remain. */
function expectAllGivenBack(world) {
  for (const job of world.names.keys()) world.call("job.cancel", { job, kill: true, graceMs: 0 });
  world.call("holder.leave", { session: SESSION.id });
  const result = (method) => world.call(method, {})().result;
  expect(world.supervisor.records.unfinished).toBe(0);
  expect(world.supervisor.timers.next).toBeUndefined();
  expect([result("lock.list"), result("queue.dump").tags]).toEqual([[], []]);
  for (const { busy, jobs } of result("worker.list")) expect([busy, jobs]).toEqual([0, []]);
  expect(reachableFrom(world.supervisor).filter(isActor)).toEqual([]);
}

const isActor = (value) => value instanceof Job || value instanceof Holder;

/** All that it keeps alive, but for the charts. */
function reachableFrom(root) {
  const seen = new Set([root]);
  for (const value of seen) {
    const inner = value instanceof Map || value instanceof Set ? [...value] : [];
    for (const each of [...inner, ...Object.values(value)])
      if (typeof each === "object" && each && !each.chart) seen.add(each);
  }
  return [...seen];
}
