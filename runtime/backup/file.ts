/** A backup file: JSON Lines with a head, one line for each stored record, and a checksum. */

import { isUtf8 } from "node:buffer";
import { createHash, randomUUID } from "node:crypto";
import { createReadStream } from "node:fs";
import { open, rename, rm, stat } from "node:fs/promises";
import { z } from "zod";
import { InterlockError, messageOf } from "../../machines/errors.js";
import { wholeNumber } from "../../machines/schemas/validate.js";
import { textOf } from "../encoding.js";
import { MAX_MESSAGE_BYTES } from "../pieces.js";
import { PRIVATE_FILE_MODE } from "../server/files.js";
import { checkFormat } from "../storage/format.js";
import type { Entry } from "../storage/stream.js";

/** The version of this file's own layout. The records in it carry theirs. */
const BACKUP_FORMAT = 1;

/** JSON spends at most six characters on a byte; the rest is for the headers. */
const MAX_LINE_CHARS = 7 * MAX_MESSAGE_BYTES;

/** Lines are written this many characters at a time. */
const WRITE_CHARS = 256 * 1024;

const PARTS = ["checkpoints", "journal", "archive"] as const;
export type Part = (typeof PARTS)[number];

/** Positions are not kept: each stream's records count from 1, in the file's order. */
export interface BackupRecord extends Entry {
  stream: Part;
}

export interface BackupSummary {
  /** The namespace that was backed up. */
  namespace: string;
  /** Milliseconds since the epoch. */
  createdAt: number;
  /** How many stored records the file holds, and the size of their contents. */
  records: number;
  bytes: number;
}

type Origin = Pick<BackupSummary, "namespace" | "createdAt">;

const versionSchema = z.object({ interlock: z.literal("backup"), format: wholeNumber(1) });
const originSchema = z.object({ namespace: z.string(), createdAt: z.number() });
const endSchema = z.strictObject({ sha256: z.string() });
const place = {
  stream: z.enum(PARTS),
  topic: z.string().regex(/^\w+$/),
  headers: z.record(z.string().regex(/^Interlock-\w+$/), z.string().regex(/^[ -~]*$/)),
};
const recordSchema = z.union([
  z.strictObject({ ...place, text: z.string() }),
  z.strictObject({ ...place, base64: z.string() }),
]);

/** The file appears under its name only once it is whole and on disk. */
export async function writeBackup(
  file: string,
  origin: Origin,
  records: AsyncIterable<BackupRecord>,
): Promise<BackupSummary> {
  const failed = unusable("write", file);
  if ((await stat(file).catch(() => undefined))?.isFile() === false) failed("it is not a file");
  const draft = `${file}.${randomUUID().slice(0, 8)}.partial`;
  const handle = await open(draft, "wx", PRIVATE_FILE_MODE).catch(failed);
  try {
    const summary = { ...origin, records: 0, bytes: 0 };
    const hash = createHash("sha256");
    let unwritten = `${JSON.stringify({ interlock: "backup", format: BACKUP_FORMAT, ...origin })}\n`;
    for await (const { stream, topic, headers, data } of records) {
      // A record that was cut from a longer text may begin or end inside a character.
      const body = isUtf8(data)
        ? { text: textOf(data) }
        : { base64: Buffer.from(data).toString("base64") };
      unwritten += `${JSON.stringify({ stream, topic, headers, ...body })}\n`;
      summary.records++;
      summary.bytes += data.length;
      if (unwritten.length < WRITE_CHARS) continue;
      hash.update(unwritten);
      await handle.appendFile(unwritten).catch(failed);
      unwritten = "";
    }
    const end = JSON.stringify({ sha256: hash.update(unwritten).digest("hex") });
    await handle.appendFile(`${unwritten}${end}\n`).catch(failed);
    await handle.sync().catch(failed);
    await rename(draft, file).catch(failed);
    return summary;
  } finally {
    await handle.close();
    await rm(draft, { force: true });
  }
}

/** Hands over each record in turn. That the file is sound is known only when this resolves. */
export async function readBackup(
  file: string,
  onRecord?: (record: BackupRecord) => Promise<void>,
): Promise<BackupSummary> {
  const hash = createHash("sha256");
  let summary: BackupSummary | undefined;
  let hasEnded = false;
  let number = 0;
  for await (const line of linesOf(file)) {
    number++;
    if (line === "") continue;
    const where = `${file}:${number}`;
    const value = parseLine(line);
    const end = endSchema.safeParse(value).data;
    if (hasEnded) throw unsound(where, "there is more after the backup's end");
    if (!summary) {
      summary = { ...parseHead(value, file), records: 0, bytes: 0 };
    } else if (end) {
      if (end.sha256 !== hash.copy().digest("hex"))
        throw unsound(file, "the backup is damaged: it does not match its checksum");
      hasEnded = true;
    } else {
      const record = parseRecord(value, where);
      summary.records++;
      summary.bytes += record.data.length;
      await onRecord?.(record);
    }
    hash.update(`${line}\n`);
  }
  if (!summary) throw unsound(file, "the file is empty");
  if (!hasEnded) throw unsound(file, `the backup is cut off after ${summary.records} records`);
  return summary;
}

function parseLine(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}

function parseHead(value: unknown, file: string): Origin {
  const format = versionSchema.safeParse(value).data?.format;
  if (format !== undefined && format > BACKUP_FORMAT)
    throw unsound(
      file,
      `the backup is in format ${format}, and this version of Interlock reads formats up to ${BACKUP_FORMAT}; upgrade Interlock`,
    );
  const origin = format && originSchema.safeParse(value).data;
  if (origin) return origin;
  throw unsound(
    file,
    'this is not a backup as "interlock backup" writes it, in UTF-8 and uncompressed',
  );
}

function parseRecord(value: unknown, where: string): BackupRecord {
  const line = recordSchema.safeParse(value).data;
  if (!line) throw unsound(where, "the backup is damaged or cut off in this line");
  const { stream, topic, headers } = line;
  const data = "text" in line ? Buffer.from(line.text) : Buffer.from(line.base64, "base64");
  checkFormat({ topic, headers, data }, `the record at ${where}`);
  return { stream, topic, headers, data };
}

/** Trimmed, since a copy may have gained a byte-order mark or carriage returns on its way. */
async function* linesOf(file: string): AsyncGenerator<string> {
  let unfinished = "";
  try {
    // A pipe could not be read twice.
    if (!(await stat(file)).isFile()) throw new Error("it is not a file");
    for await (const chunk of createReadStream(file, "utf8")) {
      const lines: string[] = chunk.split(/\n/);
      lines[0] = unfinished + lines[0];
      unfinished = lines.pop() ?? "";
      yield* lines.map((line) => line.trim());
      if (unfinished.length > MAX_LINE_CHARS) break;
    }
  } catch (error) {
    unusable("read", file)(error);
  }
  yield unfinished.trim();
}

function unsound(where: string, what: string): InterlockError {
  return new InterlockError("stored-data", `${where}: ${what}`);
}

function unusable(verb: string, file: string): (cause: unknown) => never {
  return (cause) => {
    throw new InterlockError("invalid-option", `cannot ${verb} ${file}: ${messageOf(cause)}`);
  };
}
