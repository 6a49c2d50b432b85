import {
  ALLOCATION_POLICIES,
  ClusterError,
  DISK_TEMPLATES,
  HYPERVISORS,
  INSTANCE_STATUSES,
} from "../model/cluster.js";
import { showString } from "./show.js";

/** An empty text is an empty list. */
export function splitList(text: string, separator = ","): string[] {
  return text === "" ? [] : text.split(separator);
}

export interface Vocabulary<Word> {
  /** Ganeti's name for it, which its messages give. */
  type: string;
  read(text: string): Word;
}

export function vocabulary<Word extends string>(
  type: string,
  words: readonly Word[],
): Vocabulary<Word> {
  return {
    type,
    read(text) {
      const word = words.find((known) => known === text);
      if (word !== undefined) return word;
      throw new ClusterError(`Invalid string value for type ${type}: ${showString(text)}`);
    },
  };
}

export const allocationPolicies = vocabulary("AllocPolicy", ALLOCATION_POLICIES);
export const diskTemplates = vocabulary("DiskTemplate", DISK_TEMPLATES);
export const instanceStatuses = vocabulary("InstanceStatus", INSTANCE_STATUSES);
export const hypervisors = vocabulary("Hypervisor", HYPERVISORS);

/** Rewords the bad input that `read` meets. */
export function annotated<Value>(reword: (message: string) => string, read: () => Value): Value {
  try {
    return read();
  } catch (error) {
    throw error instanceof ClusterError ? new ClusterError(reword(error.message)) : error;
  }
}

export function within<Value>(context: string, read: () => Value): Value {
  return annotated((message) => `${context}: ${message}`, read);
}

/** The end of a message that says where the fault is. Lines and columns count from 1. */
export function whereIn(source: string, line: number, column: number): string {
  return `\n  at ${source}, line ${line}, column ${column}`;
}
