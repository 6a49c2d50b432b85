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
 * Gives tags their turns (P1, P2). Within a tag: priority, then id. Among tags: the priority of
 * the first job, then round robin. A tag goes to the back when its turn ends. Untagged jobs do
 * not exclude each other, and together have one place in the rotation.
 */
export class Turns<Job extends Contender> {
  private readonly tags = new Map<string, TagLine<Job>>();
  private readonly tagged: GatedQueue<Job>;
  private readonly untagged: GatedQueue<Job>;
  private untaggedCount = 0;
  private untaggedStamp = 0;
  private lastStamp = 0;

  constructor(
    gatesOf: (job: Job) => readonly Gate[],
    private readonly now: () => number,
  ) {
    this.tagged = new GatedQueue(gatesOf, now);
    this.untagged = new GatedQueue(gatesOf, now);
  }

  get queues(): GatedQueue<Job>[] {
    return [this.tagged, this.untagged];
  }

  /** The last `peek` gave up before it knew the answer. Ask again. */
  get undecided(): boolean {
    return this.tagged.undecided || this.untagged.undecided;
  }

  get lines(): ReadonlyMap<string, Readonly<TagLine<Job>>> {
    return this.tags;
  }

  /** How many untagged jobs are in line, and the first `limit` of them. */
  untaggedLine(limit: number): { count: number; first: Job[] } {
    return { count: this.untaggedCount, first: this.untagged.first(limit) };
  }

  isInLine(tag: string | undefined): boolean {
    return tag === undefined ? this.untaggedCount > 0 : this.tags.has(tag);
  }

  add(job: Job): void {
    if (job.tag === undefined) {
      if (this.untaggedCount++ === 0) this.untaggedStamp = ++this.lastStamp;
      job.order = job.id;
      this.untagged.add(job);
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

  /** Takes a job that has not had its turn out of line. */
  remove(job: Job): void {
    if (job.tag === undefined) {
      this.untaggedCount--;
      this.untagged.remove(job);
      return;
    }
    const line = this.lineOf(job, job.tag);
    if (line.head === job) {
      this.tagged.remove(job);
      this.advance(job.tag, line);
    } else {
      line.behind.remove(job);
    }
    job.line = undefined;
  }

  /** The job whose turn would come now. */
  peek(): Job | undefined {
    const tagged = this.tagged.peek();
    const untagged = this.untagged.peek();
    if (this.undecided) return undefined;
    if (!tagged || !untagged) return tagged ?? untagged;
    const lead = tagged.priority - untagged.priority || tagged.order - this.untaggedStamp;
    return lead < 0 ? tagged : untagged;
  }

  /** Gives the job that `peek` named its turn. Its tag is taken until `release`. */
  take(job: Job): void {
    if (job.tag === undefined) {
      this.remove(job);
      this.untaggedStamp = ++this.lastStamp;
    } else {
      this.tagged.remove(job);
      this.occupy(job);
    }
  }

  /** Marks the tag of a job that already has its turn as taken. */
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
