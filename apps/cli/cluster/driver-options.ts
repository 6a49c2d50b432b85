import type { Command } from "commander";
import { type Driver, loadDriver, rehearsal } from "../../ganeti/maintenance/driver.js";
import { wholeNumber } from "../input/values.js";
import { DEFAULT_SLOTS } from "../shared-options.js";
import { explainingErrors } from "./session.js";

export interface DriverOptions {
  driver?: string;
  hooksDir?: string;
  concurrency?: number;
}

export function addDriverOptions(command: Command): Command {
  return command
    .option("--driver <file>", "the commands that do the real work; without it, a rehearsal")
    .option("--hooks-dir <dir>", "holds Ganeti's hook folders, such as instance-migrate-pre.d")
    .option(
      "--concurrency <n>",
      `how many steps run at a time; default ${DEFAULT_SLOTS}`,
      wholeNumber(1),
    );
}

export function driverOf({ driver }: DriverOptions): Promise<Driver> {
  return explainingErrors(async () => (driver === undefined ? rehearsal : loadDriver(driver)));
}
