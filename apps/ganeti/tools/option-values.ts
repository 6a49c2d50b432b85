import { readDouble, readInteger, readSize } from "../formats/numbers.js";
import { DEFAULT_NODE_FIELDS } from "../formats/tables.js";
import { splitList } from "../formats/words.js";
import { ClusterError } from "../model/cluster.js";
import type { Size } from "../planning/sizes.js";
import type { Settings } from "./settings.js";

export const DEFAULT_SOCKET = `${process.env.GANETI_ROOTDIR ?? ""}/var/run/ganeti/socket/ganeti-query`;

export function readChoice(choice = "yes"): boolean {
  if (choice === "yes" || choice === "no") return choice === "yes";
  throw new ClusterError(`Invalid choice '${choice}', pass one of 'yes' or 'no'`);
}

export function readPriority(text: string): Settings["priority"] {
  if (text === "low" || text === "normal" || text === "high") return text;
  throw new ClusterError(`Unknown priority '${text}'`);
}

export function readCpuRatio(text: string): number {
  const ratio = readDouble("parsing max-cpu", text);
  if (ratio <= 0) throw new ClusterError("Invalid value of the max-cpu ratio, expected >0");
  return ratio;
}

export function readSpindleUse(text: string): number {
  const spindles = readInteger("parsing spindle-use", text);
  if (spindles < 0) throw new ClusterError("Invalid value of the spindle-use (expected >= 0)");
  return spindles;
}

/** `disk,memory,vcpus[,spindles]` */
export function readInstanceSize(kind: string, text: string): Size {
  const parts = splitList(text);
  if (parts.length < 3 || parts.length > 4)
    throw new ClusterError(`Invalid ${kind} specification: '${text}', expected disk,ram,cpu`);
  const [disk = "", memory = "", vcpus = "", spindles = "1"] = parts;
  return {
    disk: readSize(`${kind} specs disk`, disk),
    memory: readSize(`${kind} specs memory`, memory),
    vcpus: readInteger(`${kind} specs cpus`, vcpus),
    spindles: readInteger(`${kind} specs spindles`, spindles),
  };
}

/** A leading `+` adds to the usual fields. */
export function readNodeFields(text: string): string[] {
  if (text !== "" && !text.startsWith("+")) return splitList(text);
  return [...DEFAULT_NODE_FIELDS, ...splitList(text.slice(1))];
}
