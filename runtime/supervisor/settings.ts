import { z } from "zod";
import type { ArchivePolicy } from "../../actors/jobs/archiving.js";
import type { Inspector } from "../../actors/system/mirror.js";
import { DEFAULT_MAX_BACKLOG } from "../../machines/limits.js";
import { type Level, levelName, levelsSchema } from "../../machines/schemas/locks.js";
import { wholeNumber } from "../../machines/schemas/validate.js";
import type { Settings } from "../../machines/state/records.js";
import type { Retention } from "../storage/retention.js";

export interface SupervisorSettings {
  /** Lock levels, in order. Default: those that the namespace has, or `["resource"]` for a new one. */
  levels?: Level[];
  /** A limit on running jobs over all workers, or null for none. Default: as it was; none at first. */
  maxRunning?: number | null;
  /** How many unfinished jobs there may be. */
  maxBacklog?: number;
  /** How long a silent worker or holder keeps its locks; default 15 s. */
  leaseMs?: number;
  /** When finished jobs are archived; default after a day, or beyond 20,000. `false`: only by hand. */
  archive?: Partial<ArchivePolicy> | false;
  /** How much is kept of past events and of the archive; default a week and 256 MiB of each. */
  retention?: { events?: Partial<Retention>; archive?: Partial<Retention> };
  /** A checkpoint is written after this much journal, or the last checkpoint's size if that is more. */
  checkpointBytes?: number;
  /** An XState inspector, which then sees every actor. */
  inspect?: Inspector;
}

/** Shorter leases would lapse on an ordinary pause for garbage collection. */
const MIN_LEASE_MS = 200;

const bound = z.union([wholeNumber(0), z.literal(Infinity)]).optional();
const retentionSchema = z.strictObject({ maxAgeMs: bound, maxBytes: bound }).optional();

export const settingsSchema = z.strictObject({
  levels: levelsSchema.optional(),
  maxRunning: wholeNumber(0).nullable().optional(),
  maxBacklog: wholeNumber(1).optional(),
  leaseMs: wholeNumber(MIN_LEASE_MS).optional(),
  archive: z
    .union([z.literal(false), z.strictObject({ afterMs: bound, keepFinished: bound })])
    .optional(),
  retention: z.strictObject({ events: retentionSchema, archive: retentionSchema }).optional(),
  checkpointBytes: wholeNumber(1).optional(),
  inspect: z.unknown().optional(),
});

const DAY_MS = 24 * 3_600_000;
const MIB = 1024 * 1024;

/** Longer than a JetStream election (up to 9 s) plus a takeover. */
const DEFAULT_LEASE_MS = 15_000;

/** With the standby's polling and its catching up, jobs start again within 5 s of a kill. */
const MAX_ELECTION_TERM_MS = 3_000;

const DEFAULT_RETENTION: Retention = { maxAgeMs: 7 * DAY_MS, maxBytes: 256 * MIB };

/** Recent jobs stay at hand for listings, at some tens of megabytes. */
const DEFAULT_ARCHIVE: ArchivePolicy = { afterMs: DAY_MS, keepFinished: 20_000 };

/** Start-up replays this much of the journal in a second or two. */
const DEFAULT_CHECKPOINT_BYTES = 64 * MIB;

export interface ResolvedSettings {
  wanted: Partial<Settings>;
  maxBacklog: number;
  leaseMs: number;
  electionTermMs: number;
  archive: ArchivePolicy;
  retention: { events: Retention; archive: Retention };
  checkpointBytes: number;
  inspect: Inspector | undefined;
}

export function resolveSettings(settings: SupervisorSettings): ResolvedSettings {
  const { levels, maxRunning, leaseMs = DEFAULT_LEASE_MS, archive, retention } = settings;
  const registered = levels?.filter((level) => typeof level !== "string" && level.registered);
  const retained = (given: Partial<Retention> = {}): Retention => ({
    maxAgeMs: given.maxAgeMs ?? DEFAULT_RETENTION.maxAgeMs,
    maxBytes: given.maxBytes ?? DEFAULT_RETENTION.maxBytes,
  });
  return {
    wanted: {
      ...(levels && { levels: levels.map(levelName), registered: registered?.map(levelName) }),
      ...(maxRunning !== undefined && { maxRunning }),
    },
    maxBacklog: settings.maxBacklog ?? DEFAULT_MAX_BACKLOG,
    leaseMs,
    electionTermMs: Math.min(MAX_ELECTION_TERM_MS, leaseMs / 2),
    archive:
      archive === false
        ? { afterMs: Infinity, keepFinished: Infinity }
        : {
            afterMs: archive?.afterMs ?? DEFAULT_ARCHIVE.afterMs,
            keepFinished: archive?.keepFinished ?? DEFAULT_ARCHIVE.keepFinished,
          },
    retention: { events: retained(retention?.events), archive: retained(retention?.archive) },
    checkpointBytes: settings.checkpointBytes ?? DEFAULT_CHECKPOINT_BYTES,
    inspect: settings.inspect,
  };
}
