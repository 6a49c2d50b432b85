/** `interlock-runtime/cluster`: decides where virtual machines go. docs/planning.md is its manual. */

export type { LayoutOptions } from "./engine/layout.js";
export type { MoveKind } from "./engine/routes.js";
export type { Refusal } from "./engine/rules.js";
export type { Score } from "./engine/score.js";
export type { SearchOptions } from "./engine/trial.js";
export {
  type AllocatorRequest,
  EVACUATION_MODES,
  type EvacuationMode,
  parseAllocatorMessage,
} from "./formats/allocator.js";
export { parseRapiAnswers, type RapiAnswers } from "./formats/rapi.js";
export { simulateCluster } from "./formats/simulated.js";
export { parseCluster, parseLoads } from "./formats/text-reader.js";
export { formatCluster } from "./formats/text-writer.js";
export * from "./model/cluster.js";
export * from "./model/edits.js";
export { type Shortener, shortenerFor } from "./model/names.js";
export { DEFAULT_POLICY, type Failure } from "./model/policy.js";
export { isOutOfService, nodesOf } from "./model/traits.js";
export * from "./planner.js";
export type { BalanceOptions, ScoredMove } from "./planning/balance.js";
export type { FailureCounts } from "./planning/candidates.js";
export type { Evacuation } from "./planning/evacuate.js";
export {
  commandsOf,
  jobSetsOf,
  type Move,
  type MoveStep,
  nodesInvolvedIn,
  type Opcode,
  opcodesOf,
  stepsOf,
} from "./planning/moves.js";
export {
  type JobBatch,
  type PowerChange,
  type PowerOptions,
  powerBatchesOf,
} from "./planning/power.js";
export type { RebootGroup, RebootOptions } from "./planning/reboot.js";
export { instanceOfSize, type Size } from "./planning/sizes.js";
export type { NodeStatus } from "./planning/statuses.js";
export { allocationDelta, type Resources, type Totals } from "./planning/totals.js";
export { balanceReport } from "./report/report.js";
export { loadCluster } from "./sources.js";
