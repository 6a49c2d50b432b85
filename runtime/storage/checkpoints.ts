import { StringDecoder } from "node:string_decoder";
import { z } from "zod";
import { InterlockError } from "../../machines/errors.js";
import { validate, wholeNumber } from "../../machines/schemas/validate.js";
import { ImageReader } from "../../machines/state/image.js";
import type { Records } from "../../machines/state/records.js";
import { decode, encode } from "../encoding.js";
import type { Clock } from "../environment.js";
import { cut } from "../pieces.js";
import { checkFormat, damaged, parsing, THIS_FORMAT } from "./format.js";
import { readAll, readTopic } from "./reading.js";
import type { Storage } from "./stream.js";
import { slicesOf, store } from "./writing.js";

/** Written last, so a checkpoint that has one is complete. */
export interface Manifest {
  /** The last event that the checkpoint covers, and the journal position that holds it. */
  seq: number;
  position: number;
  /** Where its slices are. Joined, they are the lines of an image. */
  slices: number[];
  bytes: number;
}

const manifestSchema = z.object({
  seq: wholeNumber(1),
  position: wholeNumber(1),
  slices: z.array(wholeNumber(1)).min(1),
  bytes: wholeNumber(1),
}) satisfies z.ZodType<Manifest>;

/** On a stand-in for a manifest, which a restore stores first and removes last. */
export const RESTORING_HEADER = "Interlock-Restoring";

/** Images of the records, from which start-up goes on with the journal's later events. */
export class Checkpoints {
  constructor(
    private readonly storage: Storage,
    private readonly clock: Clock,
  ) {}

  async write(
    lines: Iterable<string>,
    covers: Pick<Manifest, "seq" | "position">,
    signal: AbortSignal,
  ): Promise<Manifest> {
    const { checkpoints, maxEntryBytes } = this.storage;
    const manifest: Manifest = { ...covers, slices: [], bytes: 0 };
    const save = (topic: string, data: Uint8Array): Promise<number> =>
      store(checkpoints, { topic, headers: THIS_FORMAT, data }, this.clock, signal);
    for (const slice of slicesOf(lines)) {
      manifest.bytes += slice.length;
      for (const data of cut(slice, maxEntryBytes)) manifest.slices.push(await save("slice", data));
    }
    await save("manifest", encode(manifest));
    return manifest;
  }

  /** Only for a writer that has reached the journal since: nobody can then have written a newer one. */
  async dropOlderThan(manifest: Manifest): Promise<void> {
    await this.storage.checkpoints.purgeBefore(manifest.slices[0] ?? 0);
  }

  /** The manifest that covers most. A deposed supervisor's may have been stored after it. */
  async newest(): Promise<Manifest | undefined> {
    let newest: Manifest | undefined;
    for await (const stored of readTopic(this.storage.checkpoints, "manifest")) {
      const where = `the checkpoint's record ${stored.position}`;
      checkFormat(stored, where);
      if (stored.headers[RESTORING_HEADER])
        throw new InterlockError(
          "stored-data",
          "a restore into this namespace has not finished; wait for it, or run it again",
        );
      const manifest = parsing(where, () => validate(manifestSchema, decode(stored.data)));
      if (manifest.seq >= (newest?.seq ?? 0)) newest = manifest;
    }
    return newest;
  }

  async read(manifest: Manifest): Promise<Records> {
    const image = new ImageReader();
    const decoder = new StringDecoder();
    let unfinished = "";
    let bytes = 0;
    for await (const [position, stored] of readAll(this.storage.checkpoints, manifest.slices)) {
      const where = `the checkpoint's record ${position}`;
      if (!stored) throw damaged(where, "is missing");
      checkFormat(stored, where);
      bytes += stored.data.length;
      const lines = (unfinished + decoder.write(stored.data)).split("\n");
      unfinished = lines.pop() ?? "";
      parsing(where, () => {
        for (const line of lines) image.read(line);
      });
    }
    if (bytes !== manifest.bytes || unfinished !== "")
      throw damaged(
        `the checkpoint in records ${manifest.slices[0]} to ${manifest.slices.at(-1)}`,
        `is not whole: it has ${bytes} bytes, and was written with ${manifest.bytes}`,
      );
    return image.records;
  }
}
