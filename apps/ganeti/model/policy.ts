import { DISK_TEMPLATES, type NewInstance, type Policy, type Spec } from "./cluster.js";
import { spindlesOf } from "./traits.js";

const SMALLEST: Spec = {
  memory: 128,
  vcpus: 1,
  diskSize: 1024,
  diskCount: 1,
  nicCount: 1,
  spindleUse: 1,
};

const LARGEST: Spec = {
  memory: 32_768,
  vcpus: 8,
  diskSize: 1_048_576,
  diskCount: 16,
  nicCount: 8,
  spindleUse: 12,
};

/** Ganeti's, for input that names none. */
export const DEFAULT_POLICY: Policy = {
  ranges: [{ min: SMALLEST, max: LARGEST }],
  standard: SMALLEST,
  diskTemplates: [...DISK_TEMPLATES],
  vcpuRatio: 4,
  spindleRatio: 32,
};

/** The kinds of refusal that Ganeti's tools count, in their order. */
export const FAILURES = [
  "FailMem",
  "FailDisk",
  "FailCPU",
  "FailN1",
  "FailTags",
  "FailMig",
  "FailDiskCount",
  "FailSpindles",
  "FailInternal",
] as const;
export type Failure = (typeof FAILURES)[number];

export interface Breach {
  failure: Failure;
  explain(): string;
}

/** A number for people to read. */
export function figure(value: number): string {
  return value.toLocaleString("en", { maximumFractionDigits: 2 });
}

/** If the instance is within none of the ranges, its breach is that of the first. */
export function breachOf(
  policy: Policy,
  instance: NewInstance,
  exclusiveStorage: boolean,
): Breach | undefined {
  const measures = measuresOf(instance, exclusiveStorage);
  const breaches = policy.ranges.map(
    ({ min, max }) => beyond(measures, min, "minimum") ?? beyond(measures, max, "maximum"),
  );
  if (breaches[0] && breaches.every(Boolean)) return breaches[0];
  if (policy.diskTemplates.includes(instance.diskTemplate)) return undefined;
  return {
    failure: "FailDisk",
    explain: () =>
      `disk template ${instance.diskTemplate} is not among the policy's: ${policy.diskTemplates.join(", ")}`,
  };
}

type Field = Exclude<keyof Spec, "nicCount">;
type Measure = [field: Field, value: number | undefined];

const MEASURED: Record<Field, { label: string; unit: string; failure: Failure }> = {
  memory: { label: "memory", unit: " MiB", failure: "FailMem" },
  diskSize: { label: "disk", unit: " MiB", failure: "FailDisk" },
  vcpus: { label: "vCPU count", unit: "", failure: "FailCPU" },
  spindleUse: { label: "spindle count", unit: "", failure: "FailSpindles" },
  diskCount: { label: "disk count", unit: "", failure: "FailDiskCount" },
};

/** Like Ganeti's planner, this leaves the NICs uncounted. */
function measuresOf(instance: NewInstance, exclusiveStorage: boolean): Measure[] {
  const measures: Measure[] = [["memory", instance.memory]];
  for (const { size } of instance.disks) measures.push(["diskSize", size]);
  measures.push(["vcpus", instance.vcpus]);
  measures.push(["spindleUse", exclusiveStorage ? spindlesOf(instance) : instance.spindleUse]);
  if (instance.diskTemplate !== "diskless") measures.push(["diskCount", instance.disks.length]);
  return measures;
}

function beyond(measures: Measure[], bound: Spec, side: "minimum" | "maximum"): Breach | undefined {
  for (const [field, value] of measures) {
    const { label, unit, failure } = MEASURED[field];
    if (value === undefined)
      return { failure, explain: () => "exclusive storage needs a spindle count for each disk" };
    if (side === "minimum" ? value >= bound[field] : value <= bound[field]) continue;
    const relation = side === "minimum" ? "below" : "above";
    return {
      failure,
      explain: () =>
        `${label} ${figure(value)}${unit} is ${relation} the policy's ${side} of ${figure(bound[field])}`,
    };
  }
  return undefined;
}
