import type { LayoutOptions } from "../engine/layout.js";
import type { ChoiceOptions } from "../planning/allocate.js";
import type { BalanceOptions } from "../planning/balance.js";
import type { FillOptions } from "../planning/capacity.js";
import type { PowerOptions } from "../planning/power.js";
import type { RebootOptions } from "../planning/reboot.js";
import type { Size } from "../planning/sizes.js";
import type { Submission } from "./live-cluster.js";

/** All that a command line can say. Most of it goes to the library as it is. */
export interface Settings
  extends LayoutOptions,
    BalanceOptions,
    ChoiceOptions,
    FillOptions,
    RebootOptions,
    PowerOptions {
  textFile?: string;
  allocatorFile?: string;
  master?: string;
  socket?: string;
  /** The last given comes first, as in Ganeti, here and in `offline`. */
  simulated: string[];
  offline: string[];
  loadFile?: string;
  ignoreLoads?: boolean;
  monitoring?: boolean;
  kvmNodeMemory?: number;

  standardSize?: Size;
  tieredSize?: Size;
  simulateBalancing?: boolean;

  /** 1, and one more for each `-v` or less for each `-q`. */
  verbosity: number;
  nodeFields?: string[];
  showInstances?: boolean;
  showMoves?: boolean;
  headers?: boolean;
  oneStep?: boolean;
  machineReadable?: boolean;
  json?: boolean;
  explain?: boolean;
  /** `-` is standard output. */
  commandFile?: string;
  saveAs?: string;
  outputFolder?: string;
  force?: boolean;

  execute?: boolean;
  firstJobSet?: boolean;
  reason?: string;
  priority?: Submission["priority"];

  help?: boolean;
  version?: boolean;
  completion?: boolean;
}

export const DEFAULT_SETTINGS: Settings = {
  simulated: [],
  offline: [],
  verbosity: 1,
  asGaneti: true,
};
