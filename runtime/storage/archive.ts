import type { JobRecord } from "../../machines/state/job-record.js";
import { revive, shorten } from "../../machines/state/short-jobs.js";
import { textOf } from "../encoding.js";
import type { Environment } from "../environment.js";
import { Assembler, cut, formatPiece, PIECE_HEADER, parsePiece } from "../pieces.js";
import { checkFormat, damaged, parsing, THIS_FORMAT } from "./format.js";
import { readTopic } from "./reading.js";
import type { Storage } from "./stream.js";
import { slicesOf, store } from "./writing.js";

/** Jobs whose ids differ only in the last ten bits share a topic. Part of the stored format. */
const JOBS_PER_SHELF = 1_024;

/** Writes are sent ahead by this many shelves. */
const WRITE_AHEAD = 16;

/** Jobs as JSON by id, each with the record that it was read from. */
type Shelf = Map<number, { line: string; where: string }>;

/** Finished jobs that have left the supervisor's memory: one line of JSON each, found by id. */
export class Archive {
  /** Jobs are often fetched in order of id, so the last shelf is kept at hand. */
  private lastRead: Shelf = new Map();

  constructor(
    private readonly storage: Storage,
    private readonly environment: Pick<Environment, "clock" | "newId">,
  ) {}

  async write(jobs: JobRecord[], signal: AbortSignal): Promise<void> {
    const shelves = new Map<string, JobRecord[]>();
    for (const job of jobs) {
      const shelf = shelves.get(topicOf(job.id));
      if (shelf) shelf.push(job);
      else shelves.set(topicOf(job.id), [job]);
    }
    const waiting = [...shelves];
    const writeSome = async (): Promise<void> => {
      for (let next = waiting.pop(); next; next = waiting.pop())
        await this.writeShelf(...next, signal);
    };
    await Promise.all(Array.from({ length: WRITE_AHEAD }, writeSome));
    // A restored archive may hold a job from after the backup, whose id has now been used again.
    this.lastRead = new Map();
  }

  /** Nothing for a job that is not there. */
  async fetch(ids: number[]): Promise<Map<number, JobRecord | undefined>> {
    const found = new Map<number, JobRecord | undefined>();
    const atHand = this.lastRead;
    let shelf = { topic: "", lines: atHand };
    for (const id of ids.toSorted((a, b) => a - b)) {
      if (!shelf.lines.has(id) && shelf.topic !== topicOf(id))
        shelf = { topic: topicOf(id), lines: await this.readShelf(topicOf(id)) };
      const entry = shelf.lines.get(id);
      found.set(id, entry && parsing(entry.where, () => revive(JSON.parse(entry.line))));
    }
    if (this.lastRead === atHand) this.lastRead = shelf.lines;
    return found;
  }

  private async writeShelf(topic: string, jobs: JobRecord[], signal: AbortSignal): Promise<void> {
    const { archive, maxEntryBytes } = this.storage;
    for (const slice of slicesOf(linesOf(jobs))) {
      const id = this.environment.newId();
      const pieces = cut(slice, maxEntryBytes);
      for (const [index, data] of pieces.entries()) {
        const headers = {
          ...THIS_FORMAT,
          [PIECE_HEADER]: formatPiece({ id, number: index + 1, count: pieces.length }),
        };
        await store(archive, { topic, headers, data }, this.environment.clock, signal);
      }
    }
  }

  private async readShelf(topic: string): Promise<Shelf> {
    const lines: Shelf = new Map();
    const assembler = new Assembler(Infinity);
    for await (const stored of readTopic(this.storage.archive, topic)) {
      const where = `the archive's record ${stored.position}`;
      checkFormat(stored, where);
      const piece = parsePiece(stored.headers[PIECE_HEADER]);
      if (!piece) throw damaged(where, `has no ${PIECE_HEADER} header`);
      const whole = assembler.add(piece, stored.data);
      // A record begins with its id, so only the wanted ones need parsing.
      for (const line of whole ? textOf(whole).trimEnd().split("\n") : []) {
        const id = /^(?:\[|\{"id":)(\d+),/.exec(line)?.[1];
        if (id === undefined) throw damaged(where, "is not a list of jobs");
        lines.set(Number(id), { line, where });
      }
    }
    return lines;
  }
}

function* linesOf(jobs: JobRecord[]): Iterable<string> {
  for (const job of jobs) yield JSON.stringify(shorten(job));
}

function topicOf(id: number): string {
  return String(Math.floor(id / JOBS_PER_SHELF));
}
