import { type Gate, GatedQueue, type Queued } from "./gated-queue.js";
import { Heap } from "./heap.js";
import { FOR_TAG } from "./waits.js";

export interface Contender extends Queued {
  readonly id: number;
  readonly tag: string | undefined;
  /** Its tag's line, which lasts as long as the job is in it. Only `Turns` writes this. */
  line: TagLine<this> | undefined;
}

/** One tag's jobs. It has either an `active` job or a `head`, or it is forgotten. */
export interface TagLine<Job extends Contender> {
  /** The job whose turn it is. */
  active: Job | undefined;
  /** The job that stands in the rotation for this tag. */
  head: Job | undefined;
  readonly behind: Heap<Job>;
  /** The tag's place in the rotation: lower numbers have waited longer. */
  stamp: number;
}

/**
 * Why a job that has had its turn wants a slot again. One that `goes on` from step to step is still
 * in that turn. One that has `waited`, as for locks, and a `retry` stand in the rotation.
 */
export type Comeback = "goes on" | "waited" | "retry";

/**
 * Decides who gets each free slot (P1, P2). Within a tag: priority, then id. Among tags: the
 * priority of the first job, then round robin. A tag goes to the back when its turn ends, or an
 * attempt fails. Untagged jobs do not exclude each other, and together have one place in the
 * rotation. In it, retries alternate with the others, so that neither starve.
 */
export class Turns<Job extends Contender> {
  private readonly queues: readonly GatedQueue<Job>[];
  private readonly tags = new Map<string, TagLine<Job>>();
  /** One job for each tag, and before them the untagged jobs that go on. */
  private readonly tagged: GatedQueue<Job>;
  private readonly untagged: Record<"fresh" | "waited" | "retry", GatedQueue<Job>>;
  private untaggedStamp = 0;
  private isRetryDue = true;
  private lastStamp = 0;
  private lastTakenFrom: unknown;

  constructor(
    gatesOf: (job: Job) => readonly Gate[],
    private readonly now: () => number,
  ) {
    const queue = (): GatedQueue<Job> => new GatedQueue(gatesOf, now);
    this.tagged = queue();
    this.untagged = { fresh: queue(), waited: queue(), retry: queue() };
    this.queues = [this.tagged, ...Object.values(this.untagged)];
  }

  /** The last `peek` gave up before it knew the answer. Ask again. */
  get undecided(): boolean {
    const { fresh, waited, retry } = this.untagged;
    return this.tagged.undecided || fresh.undecided || waited.undecided || retry.undecided;
  }

  /** To be called whenever a gate may have opened. */
  reopen(gate: string): void {
    for (const queue of this.queues) queue.reopen(gate);
  }

  /** To be called when `gatesOf` may answer differently. */
  reroute(): void {
    for (const queue of this.queues) queue.reroute();
  }

  get lines(): ReadonlyMap<string, Readonly<TagLine<Job>>> {
    return this.tags;
  }

  /** How many untagged jobs are in line, and the first `limit` of them. */
  untaggedLine(limit: number): { count: number; first: Job[] } {
    return { count: this.untagged.fresh.size, first: this.untagged.fresh.first(limit) };
  }

  isInLine(tag: string | undefined): boolean {
    return tag === undefined ? this.untagged.fresh.size > 0 : this.tags.has(tag);
  }

  add(job: Job): void {
    if (job.tag === undefined) {
      const { fresh, waited, retry } = this.untagged;
      if (fresh.size + waited.size + retry.size === 0) this.untaggedStamp = ++this.lastStamp;
      job.order = job.id;
      fresh.add(job);
      return;
    }
    const line = this.lineOf(job, job.tag);
    const { head } = line;
    const overtakes = head && (job.priority - head.priority || job.id - head.id) < 0;
    if (overtakes) {
      this.tagged.remove(head);
      this.standBehind(line, head);
    }
    if (overtakes || !(head || line.active)) this.standInRotation(line, job);
    else this.standBehind(line, job);
  }

  /** Has a job that has had its turn wait for a slot. Untagged ones go by their `arrival`. */
  rejoin(job: Job, comeback: Comeback, arrival: number): void {
    if (job.line || comeback === "goes on") {
      job.order = job.line?.stamp ?? 0;
      this.tagged.add(job);
    } else {
      job.order = arrival;
      this.untagged[comeback].add(job);
    }
  }

  /** Sends the tag of a job that has its turn to the back of the rotation. */
  sendToBack({ line }: Job): void {
    if (line) line.stamp = ++this.lastStamp;
  }

  /** Takes a job out of whatever line it stands in. One that has had its turn keeps its tag. */
  remove(job: Job): void {
    const { line, tag } = job;
    job.lane?.queue.remove(job);
    if (!line || tag === undefined || line.active === job) return;
    if (line.head === job) this.advance(tag, line);
    else line.behind.remove(job);
    job.line = undefined;
  }

  /** Its tag keeps its place in the rotation. */
  setPriority(job: Job, priority: number): void {
    const { line, tag } = job;
    const queue = job.lane?.queue;
    queue?.remove(job);
    line?.behind.remove(job);
    job.priority = priority;
    if (!line || tag === undefined || line.active === job) {
      queue?.add(job);
    } else if (line.head === job) {
      this.standBehind(line, job);
      this.advance(tag, line);
    } else {
      this.add(job);
    }
  }

  /** The job that the next free slot would go to. */
  peek(): Job | undefined {
    const tagged = this.tagged.peek();
    const retry = this.untagged.retry.peek();
    const other = better(this.untagged.waited.peek(), this.untagged.fresh.peek());
    const untagged = this.isRetryDue ? better(retry, other) : better(other, retry);
    if (this.undecided) return undefined;
    if (!tagged || !untagged) return tagged ?? untagged;
    const lead = tagged.priority - untagged.priority || tagged.order - this.untaggedStamp;
    return lead < 0 ? tagged : untagged;
  }

  /** Takes the job that `peek` named out of line. Unless it has its tag, `occupy` must follow. */
  take(job: Job): void {
    this.lastTakenFrom = job.lane?.queue;
    job.lane?.queue.remove(job);
  }

  /** Says that the job last taken got the slot. One that has to wait for locks costs no turn. */
  slotUsed(): void {
    if (this.lastTakenFrom === this.tagged) return;
    this.untaggedStamp = ++this.lastStamp;
    this.isRetryDue = this.lastTakenFrom !== this.untagged.retry;
  }

  /** Marks a job's tag as taken, until `release`. */
  occupy(job: Job): void {
    if (job.tag === undefined) return;
    const line = this.lineOf(job, job.tag);
    line.head = undefined;
    line.active = job;
  }

  release(job: Job): void {
    if (job.tag === undefined) return;
    const line = this.lineOf(job, job.tag);
    job.line = undefined;
    line.active = undefined;
    line.stamp = ++this.lastStamp;
    this.advance(job.tag, line);
  }

  private advance(tag: string, line: TagLine<Job>): void {
    const next = line.behind.pop();
    if (next) this.standInRotation(line, next);
    else this.tags.delete(tag);
  }

  private standInRotation(line: TagLine<Job>, job: Job): void {
    line.head = job;
    job.order = line.stamp;
    this.tagged.add(job);
  }

  private standBehind(line: TagLine<Job>, job: Job): void {
    job.order = job.id;
    job.follow(FOR_TAG, this.now());
    line.behind.push(job);
  }

  private lineOf(job: Job, tag: string): TagLine<Job> {
    let line = job.line ?? this.tags.get(tag);
    if (!line) {
      line = { active: undefined, head: undefined, behind: new Heap(), stamp: ++this.lastStamp };
      this.tags.set(tag, line);
    }
    job.line = line;
    return line;
  }
}

/** The one of better priority, or else the first. */
function better<Job extends Contender>(a: Job | undefined, b: Job | undefined): Job | undefined {
  return !a || (b && b.priority < a.priority) ? b : a;
}
