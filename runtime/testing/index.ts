/** `interlock-runtime/testing`: the real supervisor, workers and client, in memory on a virtual clock. */

import { z } from "zod";
import { Addresses } from "../../actors/system/addresses.js";
import { validate, wholeNumber } from "../../machines/schemas/validate.js";
import type { Environment } from "../environment.js";
import { type ConnectOptions, connectSchema, loggerFor } from "../options.js";
import { thisProcess } from "../processes/identity.js";
import { SupervisorHost } from "../supervisor/host.js";
import {
  resolveSettings,
  type SupervisorSettings,
  settingsSchema,
} from "../supervisor/settings.js";
import { memoryStorage } from "./memory-storage.js";
import { MemoryTransport } from "./memory-transport.js";
import { TestQueue } from "./test-queue.js";
import { VirtualClock } from "./virtual-clock.js";

export type { TestQueue };

export interface TestQueueOptions
  extends Omit<SupervisorSettings, "leaseMs">,
    Pick<ConnectOptions, "logger" | "logLevel" | "join"> {
  /** The time at which the clock starts; default: the present. */
  now?: number | Date;
}

/** A thousand years, so that no jump of the clock lets a lease lapse. */
const ENDLESS_MS = 1_000 * 365 * 24 * 3_600_000;

const optionsSchema = settingsSchema.omit({ leaseMs: true }).extend({
  ...connectSchema.pick({ logger: true, logLevel: true, join: true }).shape,
  now: z.union([wholeNumber(0), z.date()]).optional(),
});

/** Like `start`, without a server, a file or a real timer. */
export async function startInMemory(options: TestQueueOptions = {}): Promise<TestQueue> {
  validate(optionsSchema, options, "invalid-option");
  const clock = new VirtualClock(Number(options.now ?? Date.now()));
  const addresses = new Addresses("test");
  let ids = 0;
  const environment: Environment = {
    addresses,
    transport: new MemoryTransport(clock),
    clock,
    logger: loggerFor(options),
    process: thisProcess(),
    inboxPrefix: addresses.inbox("client"),
    newId: () => String(++ids),
    isKnownDead: () => false,
  };
  const settings = { ...resolveSettings(options), leaseMs: ENDLESS_MS, electionTermMs: ENDLESS_MS };
  const supervisor = new SupervisorHost(environment, memoryStorage(clock), settings);
  await supervisor.started;
  return new TestQueue(environment, clock, supervisor, options);
}
