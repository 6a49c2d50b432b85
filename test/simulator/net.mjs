/**
 * Holds a restructuring to the same decisions: `node test/simulator/net.mjs [--write] [--dump FOLDER]`.
 * It hashes each seed's journal and messages, and the journals of the contention workloads.
 */

import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { competingJobs, MIXES, workingQueue } from "../support/contention.mjs";
import { Endless } from "./endless.mjs";
import { Scenario } from "./scenario.mjs";

const FILE = new URL("net.json", import.meta.url);
const { values } = parseArgs({ options: { write: { type: "boolean" }, dump: { type: "string" } } });
const hashes = {};
Error.stackTraceLimit = 0;

function note(name, lines) {
  const text = lines.join("\n");
  hashes[name] = createHash("sha256").update(text).digest("hex").slice(0, 12);
  if (values.dump) writeFileSync(join(values.dump, name.replaceAll(/\W+/g, "-")), text);
}

for (const [Story, seeds] of [
  [Scenario, 400],
  [Endless, 40],
]) {
  for (let seed = 1; seed <= seeds; seed++) {
    const story = new Story(seed);
    const { universe } = story;
    const route = universe.route.bind(universe);
    const messages = [];
    universe.route = (message) => {
      messages.push(`${message.subject} ${Buffer.from(message.data)}`);
      route(message);
    };
    const { events, violations } = await story.run();
    note(`${Story.name} ${seed}`, [
      ...events.map((e) => JSON.stringify(e)),
      ...messages,
      ...violations,
    ]);
  }
}

for (const [name, mix] of Object.entries(MIXES)) {
  const queue = await workingQueue();
  const lines = [];
  queue.events({ after: 0 }).subscribe(({ at, type, job, name: lock, waited }) => {
    if (job) lines.push(JSON.stringify([at, type, job, lock, waited]));
  });
  await queue.submitMany(competingJobs(mix, 1_000, 1));
  await queue.fastForward(queue.quiesce());
  await queue.close();
  note(name, lines);
}

if (values.write) writeFileSync(FILE, `${JSON.stringify(hashes, null, 2)}\n`);
const recorded = JSON.parse(readFileSync(FILE, "utf8"));
const changed = Object.keys(recorded).filter((name) => recorded[name] !== hashes[name]);
console.log(`${changed.length} of ${Object.keys(recorded).length} changed`);
process.exitCode = Number(changed.length > 0);
