import type { Output } from "./output.js";
import type { Settings } from "./settings.js";

/** The release whose behaviour the tools have, as it names itself. */
export const GANETI_VERSION = "(ganeti) version 3.0.2-3";

export interface Tool {
  /** Long names, in the order of the help. */
  options: string;
  /** Those beyond Ganeti's, beside `--json`. */
  extras?: string;
  /** How a shell completes the operands, if the tool takes any. */
  operands?: string;
  /** Arguments that show its use. */
  example: string;
  run(settings: Settings, output: Output, operands: string[]): Promise<Result>;
}

export interface Result {
  /** What `--json` prints. */
  data: object;
  status?: number;
}
