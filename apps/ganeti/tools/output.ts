/** All that the tools print and save. */

import { writeFileSync, writeSync } from "node:fs";
import type { Layout } from "../engine/layout.js";
import type { Refusal } from "../engine/rules.js";
import { instanceTable, nodeTable } from "../formats/tables.js";
import { formatCluster } from "../formats/text-writer.js";
import type { Cluster } from "../model/cluster.js";
import { FileError } from "../sources.js";
import type { Settings } from "./settings.js";

/** A run that ends sooner needs no progress, and a line that changes faster cannot be read. */
const PROGRESS_AFTER_MS = 1000;
const PROGRESS_EVERY_MS = 100;
const FULL_PIPE_PAUSE_MS = 2;
const CLEAR_LINE = "\r\u001b[K";

const DESCRIPTORS = { stdout: 1, stderr: 2 };

/** Writes at once, since a search never yields to the event loop. Ends if the reader has left. */
export function write(stream: keyof typeof DESCRIPTORS, text: string): void {
  const bytes = Buffer.from(text);
  for (let written = 0; written < bytes.length; ) {
    try {
      written += writeSync(DESCRIPTORS[stream], bytes, written);
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code === "EPIPE") process.exit(0);
      if (code !== "EAGAIN") throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, FULL_PIPE_PAUSE_MS);
    }
  }
}

export function writeFile(path: string, text: string): void {
  try {
    writeFileSync(path, text);
  } catch (error) {
    throw new FileError(path, error);
  }
}

export function indented(lines: readonly string[], indent = "  "): string {
  return lines.map((line) => `${indent}${line}\n`).join("");
}

export function shellQuoted(word: string): string {
  return `'${word.replaceAll("'", "'\\''")}'`;
}

/** Gathers the refusals of a search: the first for each instance, place and rule. */
export class Refusals {
  private readonly distinct = new Map<string, Refusal>();

  readonly add = (refusal: Refusal): void => {
    const key = JSON.stringify([refusal.instance, refusal.node, refusal.group, refusal.rule]);
    if (!this.distinct.has(key)) this.distinct.set(key, refusal);
  };

  get all(): Refusal[] {
    return [...this.distinct.values()];
  }

  describe(heading: string): string {
    const lines = this.all.map(({ instance, node, group, rule, message }) => {
      const place = node === undefined ? `in group ${group}` : `on ${node}`;
      return `${instance} ${place}: ${message} [${rule}]`;
    });
    return `${heading}:\n${indented(lines.length > 0 ? lines : ["no rule refused anything"])}`;
  }
}

export class Output {
  private nextProgress = performance.now() + PROGRESS_AFTER_MS;
  private showsProgress = false;

  constructor(private readonly settings: Settings) {}

  /** Simulated nodes and groups are numbered from 1. */
  get firstIndex(): number {
    const { simulated, master, socket } = this.settings;
    return Number(simulated.length > 0 && master === undefined && socket === undefined);
  }

  /** To standard output, unless that is for JSON. */
  print(text: string): void {
    this.clearProgress();
    if (!this.settings.json) write("stdout", text);
  }

  line(text: string): void {
    this.print(`${text}\n`);
  }

  /** To standard error. */
  note(text: string): void {
    this.clearProgress();
    write("stderr", text);
  }

  /** Only on a terminal, and only in a long run. */
  progress(describe: () => string): void {
    const now = performance.now();
    if (now < this.nextProgress || this.settings.verbosity < 1) return;
    const isTerminal = process.stderr.isTTY === true;
    this.nextProgress = isTerminal ? now + PROGRESS_EVERY_MS : Infinity;
    this.showsProgress = isTerminal;
    if (isTerminal) write("stderr", CLEAR_LINE + describe());
  }

  clearProgress(): void {
    if (this.showsProgress) write("stderr", CLEAR_LINE);
    this.showsProgress = false;
  }

  /** For a shell to source. */
  variables(prefix: string, values: Record<string, string | number>): void {
    const quoted = (value: string): string =>
      /^[\p{L}\p{N}.]*$/u.test(value) ? value : shellQuoted(value);
    const lines = Object.entries(values).map(
      ([key, value]) => `${prefix}_${key.toUpperCase()}=${quoted(String(value))}`,
    );
    this.print(indented(lines, ""));
  }

  nodes(title: string, layout: Layout): void {
    const { nodeFields } = this.settings;
    if (nodeFields)
      this.note(`\n${title} status:\n${nodeTable(layout, nodeFields, this.firstIndex)}\n`);
  }

  instances(title: string, layout: Layout): void {
    if (this.settings.showInstances)
      this.note(`\n${title} instance map:\n${instanceTable(layout)}`);
  }

  save(extension: string, when: string, cluster: () => Cluster): void {
    if (this.settings.saveAs === undefined) return;
    const path = `${this.settings.saveAs}.${extension}`;
    writeFile(path, formatCluster(cluster()));
    this.note(`The cluster state ${when} has been written to file '${path}'\n`);
  }
}
