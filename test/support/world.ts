/** The deciding supervisor alone, with one worker that the test plays, on a clock that the test moves. */

import { Supervisor } from "../../dist/actors/supervisor.js";
import { Addresses } from "../../dist/actors/system/addresses.js";
import { ImageReader, openImage } from "../../dist/machines/state/image.js";
import { Records } from "../../dist/machines/state/records.js";

export const addresses = new Addresses("test");
export const INST1 = { locks: { instance: ["inst1"] } };
export const FAILURE = { type: "failure", error: { kind: "execution", message: "no" } };

/** Where a new supervisor gets its records from. The first stands for no takeover. */
export const TAKEOVERS = [undefined, "journal", "checkpoint"];

/** More than the largest backlog of any test takes. */
const MAX_PASSES = 200;

const PROCESS = { host: "test", pid: 1 };
const overTheWire = (value) => JSON.parse(JSON.stringify(value));

export function simulate(options = {}) {
  return new World(options);
}

class World {
  events = [];
  /** Jobs' names in the order in which their steps were assigned. */
  started = [];
  /** By token. */
  assignments = new Map();
  names = new Map();
  replies = new Map();
  requests = 0;
  /** How far the wall clock is ahead of `now`. */
  clockSetMs = 0;
  /** Ids, in the order in which they were written to the archive. */
  archived = [];
  /** Within `together`. */
  isGathering = false;

  constructor({
    slots = 1,
    levels = ["instance", "node"],
    registered = [],
    inspect = undefined,
    archive = { afterMs: Infinity, keepFinished: Infinity },
    now = 1_000_000,
  }) {
    Object.assign(this, { slots, levels, registered, inspect, archive, now });
    this.takeOver();
  }

  /** A new supervisor, which knows only what the journal says, or what a checkpoint of it does. */
  takeOver(from = "journal") {
    const records = from === "journal" ? this.replayJournal() : this.readCheckpoint();
    const clock = { now: () => this.now + this.clockSetMs, elapsed: () => this.now };
    const options = {
      addresses,
      clock,
      archive: this.archive,
      leaseMs: 1e9,
      maxBacklog: 1e6,
      isKnownDead: () => false,
      room: () => Infinity,
      inspect: this.inspect,
    };
    this.supervisor = new Supervisor(records, options, {
      levels: this.levels,
      registered: this.registered,
    });
    const offer = { process: PROCESS, slots: this.slots, operations: ["work"] };
    this.send(addresses.fromWorker("w", "heartbeat"), {
      offer,
      tokens: [...this.assignments.keys()],
    });
  }

  replayJournal() {
    const records = new Records();
    for (const event of this.events) records.apply(overTheWire(event));
    return records;
  }

  readCheckpoint() {
    const image = openImage(this.supervisor.records);
    const reader = new ImageReader();
    for (const line of image.lines) reader.read(line);
    image.close();
    return reader.records;
  }

  /** Sends a request, and gives a function that reads its reply, if there is one yet. */
  send(subject, body) {
    const reply = this.deliver(subject, body);
    if (!this.isGathering) this.settle();
    return reply;
  }

  /** Like `send`, but takes no pass: the test takes them, with `onePass`. */
  deliver(subject, body) {
    const replyTo = `_INBOX.${++this.requests}`;
    this.supervisor.receive({ subject, data: Buffer.from(JSON.stringify(body)), replyTo });
    return () => this.replies.get(replyTo);
  }

  /** Has the supervisor take all that `act` sends in one pass. */
  together(act) {
    this.isGathering = true;
    act();
    this.isGathering = false;
    this.settle();
  }

  call(method, body) {
    return this.send(addresses.api(method), body);
  }

  settle() {
    for (let passes = 0; passes < MAX_PASSES; passes++) {
      this.onePass();
      if (this.supervisor.idleForMs > 0) return;
    }
    throw new Error("the supervisor does not come to rest");
  }

  /** Takes one batch and acts on it. Gives its events. */
  onePass() {
    const { toArchive, ...batch } = this.supervisor.takeBatch();
    const { events, messages } = overTheWire(batch);
    for (const event of events) this.events.push(event);
    for (const { subject, body } of messages) {
      if (subject === addresses.orders("w")) this.obey(body);
      else this.replies.set(subject, body);
    }
    if (toArchive) {
      for (const { id } of toArchive) this.archived.push(id);
      this.supervisor.archived(toArchive);
    }
    return events;
  }

  obey({ start, stop }) {
    for (const assignment of start) {
      this.assignments.set(assignment.token, assignment);
      this.started.push(this.names.get(assignment.job));
    }
    for (const { token } of stop) this.assignments.delete(token);
  }

  pass(ms) {
    this.now += ms;
    this.settle();
  }

  submit(name, job = {}) {
    return this.submitAll([[name, job]])[0];
  }

  submitAll(namedJobs) {
    const first = this.supervisor.records.lastJobId + 1;
    for (const [index, [name]] of namedJobs.entries()) this.names.set(first + index, name);
    const jobs = namedJobs.map(([, job]) => (job.steps ? job : { op: "work", ...job }));
    const { success, result } = this.call("submit", { jobs })() ?? {};
    return success ? result : [];
  }

  running() {
    return [...this.assignments.values()].map(({ job }) => this.names.get(job));
  }

  /** Ends the running step of the job with this name. */
  finish(name, report = { type: "success" }) {
    const { job, token } = [...this.assignments.values()].find(
      (assignment) => this.names.get(assignment.job) === name,
    );
    this.assignments.delete(token);
    this.report({ job, token, ...report });
    return { job, token };
  }

  report(report) {
    return this.send(addresses.fromWorker("w", "report"), { reports: [report] })()?.result;
  }

  idOf(name) {
    return [...this.names].findLast(([, known]) => known === name)[0];
  }

  snapshot(name) {
    return this.call("job.snapshot", { job: this.idOf(name) })().result;
  }

  why(name) {
    return this.call("job.why", { job: this.idOf(name) })().result;
  }
}
