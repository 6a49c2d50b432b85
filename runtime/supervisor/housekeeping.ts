import type { Supervisor } from "../../actors/supervisor.js";
import { messageOf } from "../../machines/errors.js";
import { openImage } from "../../machines/state/image.js";
import type { JobRecord } from "../../machines/state/job-record.js";
import { pause } from "../clock.js";
import type { Environment } from "../environment.js";
import type { Archive } from "../storage/archive.js";
import { Checkpoints } from "../storage/checkpoints.js";
import type { Replica } from "../storage/replica.js";
import { trim } from "../storage/retention.js";
import type { Storage } from "../storage/stream.js";
import type { Tail } from "./event-reader.js";
import type { ResolvedSettings } from "./settings.js";

/** Start-up reads about this many entries in two seconds, however small they are. */
const ENTRIES_PER_CHECKPOINT = 20_000;

/** How often the room that is left is looked up, and how long a failed chore rests. */
const ROOM_CHECK_MS = 1_000;

/** An idle queue with this much room looks less often: looking is most of what it would do. */
const AMPLE_ROOM_BYTES = 2 ** 30;
const IDLE_ROOM_CHECK_MS = 15_000;

/** How often retention by age is applied when nothing else prompts it. */
const TRIM_EVERY_MS = 3_600_000;

/** A checkpoint is at most about this many times the size of the last one and the journal since. */
const CHECKPOINT_GROWTH = 4;

/** While a checkpoint is measured, the loop gets its turn after this many lines. */
const LINES_PER_TURN = 1_000;

export interface Loop {
  readonly supervisor: Supervisor;
  readonly signal: AbortSignal;
  /** Resolves once all that has been decided so far is saved. */
  saved(): Promise<void>;
}

/** Keeps storage bounded, beside the loop: checkpoints, the archive, retention and room. */
export class Housekeeping {
  /** The room at the last look, less what has been saved since. */
  room = Infinity;
  private readonly checkpoints: Checkpoints;
  private readonly backlog: { entries: number; bytes: number };
  private checkpoint: { position: number; bytes: number };
  /** Unlike `backlog`, this outlasts a checkpoint that fails. */
  private uncoveredBytes: number;
  private isCheckpointing = false;
  private isRoomStale = true;

  constructor(
    private readonly loop: Loop,
    private readonly storage: Storage,
    private readonly archive: Archive,
    replica: Replica,
    private readonly settings: ResolvedSettings,
    private readonly environment: Environment,
  ) {
    this.checkpoints = new Checkpoints(storage, environment.clock);
    this.checkpoint = replica.checkpoint ?? { position: 0, bytes: 0 };
    this.backlog = { ...replica.replayed };
    this.uncoveredBytes = replica.replayed.bytes;
  }

  /** Runs until the loop ends. */
  async run(): Promise<void> {
    const { clock } = this.environment;
    let trimmedAt = -Infinity;
    let measuredAt = -Infinity;
    while (!this.loop.signal.aborted) {
      await pause(clock, ROOM_CHECK_MS, this.loop.signal);
      const mayWait =
        this.room > AMPLE_ROOM_BYTES && clock.elapsed() - measuredAt < IDLE_ROOM_CHECK_MS;
      if (this.isRoomStale || !mayWait) {
        measuredAt = clock.elapsed();
        await this.measureRoom();
      }
      if (clock.elapsed() - trimmedAt < TRIM_EVERY_MS) continue;
      trimmedAt = clock.elapsed();
      await this.attempt("apply the retention", () => this.applyRetention());
    }
  }

  async measureRoom(): Promise<void> {
    this.isRoomStale = false;
    if (!this.loop.signal.aborted) this.room = await this.storage.room().catch(() => this.room);
  }

  /**
   * Notes a batch that has just been taken, while the records are exactly as it leaves them.
   * What it gives back, if anything, is to be called once the batch is saved.
   */
  beforeSaving(pieces: Uint8Array[]): ((tail: Tail) => void) | undefined {
    const { backlog } = this;
    const bytes = pieces.reduce((sum, piece) => sum + piece.length, 0);
    this.room -= bytes;
    this.isRoomStale = true;
    backlog.entries += pieces.length;
    backlog.bytes += bytes;
    this.uncoveredBytes += bytes;
    const isDue =
      backlog.entries > ENTRIES_PER_CHECKPOINT ||
      backlog.bytes > Math.max(this.settings.checkpointBytes, this.checkpoint.bytes);
    if (!isDue || this.isCheckpointing) return undefined;
    this.isCheckpointing = true;
    Object.assign(backlog, { entries: 0, bytes: 0 });
    const image = openImage(this.loop.supervisor.records);
    return async (tail) => {
      await this.attempt("write a checkpoint", () => this.writeCheckpoint(image.lines, tail));
      image.close();
      this.isCheckpointing = false;
    };
  }

  /** Writes jobs to the archive, however long that takes, and then has them dropped. */
  async archiveJobs(jobs: JobRecord[]): Promise<void> {
    const { signal, supervisor } = this.loop;
    while (!(await this.attempt("archive jobs", () => this.archive.write(jobs, signal)))) {
      if (signal.aborted) return;
    }
    supervisor.archived(jobs);
    void this.loop.saved();
  }

  private async writeCheckpoint(lines: Iterable<string>, tail: Tail): Promise<void> {
    const { signal, supervisor } = this.loop;
    const manifest = await this.checkpoints.write(await this.ifTheyFit(lines), tail, signal);
    this.uncoveredBytes = this.backlog.bytes;
    this.isRoomStale = true;
    supervisor.note({ type: "checkpoint.saved", covers: manifest.seq });
    await this.loop.saved();
    this.checkpoint = manifest;
    await this.checkpoints.dropOlderThan(manifest);
    await this.applyRetention();
  }

  /**
   * A checkpoint that broke off would keep the room that the backlog needs, so it may take only
   * half of what is left. Where that is in doubt, it is measured before any of it is written.
   */
  private async ifTheyFit(lines: Iterable<string>): Promise<Iterable<string>> {
    const allowed = Math.floor((await this.storage.room("checkpoints").catch(() => Infinity)) / 2);
    if (allowed > CHECKPOINT_GROWTH * (this.checkpoint.bytes + this.uncoveredBytes)) return lines;
    const measured: string[] = [];
    let bytes = 0;
    for (const line of lines) {
      bytes += Buffer.byteLength(line) + 1;
      if (bytes > allowed) throw new Error("it would take more than half of the room that is left");
      if (measured.push(line) % LINES_PER_TURN === 0) await pause(this.environment.clock, 0);
    }
    return measured;
  }

  private async applyRetention(): Promise<void> {
    const { retention } = this.settings;
    const now = this.environment.clock.now();
    await trim(this.storage.journal, retention.events, now, this.checkpoint.position);
    await trim(this.storage.archive, retention.archive, now);
  }

  /** A chore that fails harms nothing, and is done again later. */
  private async attempt(what: string, chore: () => Promise<void>): Promise<boolean> {
    const { clock, logger } = this.environment;
    try {
      this.loop.signal.throwIfAborted();
      await chore();
      return true;
    } catch (error) {
      if (!this.loop.signal.aborted) logger.warn(`could not ${what}: ${messageOf(error)}`);
      await pause(clock, ROOM_CHECK_MS, this.loop.signal);
      return false;
    }
  }
}
