/** Values in Haskell's notation, in which Ganeti's tools quote them in messages. */

import type { AllocationPolicy, DiskTemplate, Group, Policy, Spec } from "../model/cluster.js";
import { showDouble } from "./numbers.js";

const ESCAPES: Record<string, string> = {
  '"': '\\"',
  "\\": "\\\\",
  "\t": "\\t",
  "\n": "\\n",
  "\r": "\\r",
};

export function showString(text: string): string {
  const escaped = text.replace(/(["\\]|[^ -~])(?=(\d?))/gu, (character, _, digit) => {
    return ESCAPES[character] ?? `\\${character.codePointAt(0)}${digit && "\\&"}`;
  });
  return `"${escaped}"`;
}

export const showStrings = (texts: readonly string[]): string => `[${texts.map(showString)}]`;
export const showBoolean = (value: boolean): string => (value ? "True" : "False");

export function showRecord(name: string, fields: Record<string, string | number>): string {
  const pairs = Object.entries(fields).map(([field, value]) => `${field} = ${value}`);
  return `${name} {${pairs.join(", ")}}`;
}

export const TEMPLATE_NAMES: Record<DiskTemplate, string> = {
  diskless: "DTDiskless",
  file: "DTFile",
  sharedfile: "DTSharedFile",
  plain: "DTPlain",
  blockdev: "DTBlock",
  drbd: "DTDrbd8",
  rbd: "DTRbd",
  ext: "DTExt",
  gluster: "DTGluster",
};

const ALLOCATION_POLICY_NAMES: Record<AllocationPolicy, string> = {
  preferred: "AllocPreferred",
  last_resort: "AllocLastResort",
  unallocable: "AllocUnallocable",
};

function showSpec(spec: Spec): string {
  return showRecord("ISpec", {
    iSpecMemorySize: spec.memory,
    iSpecCpuCount: spec.vcpus,
    iSpecDiskSize: spec.diskSize,
    iSpecDiskCount: spec.diskCount,
    iSpecNicCount: spec.nicCount,
    iSpecSpindleUse: spec.spindleUse,
  });
}

export function showPolicy(policy: Policy): string {
  const ranges = policy.ranges.map(({ min, max }) =>
    showRecord("MinMaxISpecs", {
      minMaxISpecsMinSpec: showSpec(min),
      minMaxISpecsMaxSpec: showSpec(max),
    }),
  );
  return showRecord("IPolicy", {
    iPolicyMinMaxISpecs: `[${ranges}]`,
    iPolicyStdSpec: showSpec(policy.standard),
    iPolicyDiskTemplates: `[${policy.diskTemplates.map((template) => TEMPLATE_NAMES[template])}]`,
    iPolicyVcpuRatio: showDouble(policy.vcpuRatio),
    iPolicySpindleRatio: showDouble(policy.spindleRatio),
  });
}

export function showGroup(group: Group, index: number): string {
  return showRecord("Group", {
    name: showString(group.name),
    uuid: showString(group.uuid),
    idx: index,
    allocPolicy: ALLOCATION_POLICY_NAMES[group.allocationPolicy],
    networks: showStrings(group.networks),
    iPolicy: showPolicy(group.policy),
    allTags: showStrings(group.tags),
  });
}
