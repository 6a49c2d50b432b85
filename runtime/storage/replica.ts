import { InterlockError, messageOf } from "../../machines/errors.js";
import { Records } from "../../machines/state/records.js";
import type { Clock } from "../environment.js";
import { Checkpoints, type Manifest } from "./checkpoints.js";
import { damaged } from "./format.js";
import { Journal } from "./journal.js";
import type { Storage } from "./stream.js";

/** The records, rebuilt from a checkpoint and the journal, and kept up with the journal. */
export class Replica {
  records = new Records();
  /** The checkpoint that it began from, and how much of the journal it has read since. */
  checkpoint: Manifest | undefined;
  readonly replayed = { entries: 0, bytes: 0 };
  /** The position of the last entry that it has applied; nothing before it has begun. */
  private position: number | undefined;
  private readonly journal: Journal;
  private readonly checkpoints: Checkpoints;

  constructor(
    private readonly storage: Storage,
    clock: Clock,
  ) {
    this.journal = new Journal(storage, clock);
    this.checkpoints = new Checkpoints(storage, clock);
  }

  /** Applies all that is committed, and gives the journal's last position. */
  async catchUp(): Promise<number> {
    for (;;) {
      const isFresh = this.position === undefined;
      try {
        return await this.replay();
      } catch (error) {
        if (!(error instanceof InterlockError)) throw error;
        // What it needed may have been purged behind a newer checkpoint. If not, the damage is real.
        this.position = undefined;
        if (isFresh && (await this.checkpoints.newest())?.seq === this.checkpoint?.seq) throw error;
      }
    }
  }

  private async replay(): Promise<number> {
    if (this.position === undefined) {
      this.checkpoint = await this.checkpoints.newest();
      this.records = this.checkpoint ? await this.checkpoints.read(this.checkpoint) : new Records();
      this.position = this.checkpoint?.position ?? 0;
      Object.assign(this.replayed, { entries: 0, bytes: 0 });
    }
    const { last } = await this.storage.journal.bounds();
    if (last < this.position) throw damaged(`the journal's record ${last + 1}`, "is missing");
    for await (const { position, events, bytes } of this.journal.read(this.position + 1, last)) {
      try {
        for (const event of events) this.records.apply(event);
      } catch (error) {
        throw damaged(
          `the journal's record ${position}`,
          `does not follow from event ${this.records.seq} (${messageOf(error)})`,
        );
      }
      this.position = position;
      this.replayed.entries++;
      this.replayed.bytes += bytes;
    }
    return last;
  }
}
