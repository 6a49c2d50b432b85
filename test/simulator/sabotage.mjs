/** A module hook that takes one safeguard out of the built code as it loads, to show that its loss is noticed. */

export const SABOTAGES = {
  "journal-condition": [
    "storage/journal.js",
    /this\.stream\.append\(entry, after[^)]*\)/g,
    "this.stream.append(entry)",
  ],
  "save-before-tell": [
    "supervisor/term.js",
    /const saving = /,
    "this.tell([], encodeBodies(batch.messages.splice(0))); $&",
  ],
  "tag-check": ["scheduling/turns.js", /if \(job\.tag === undefined\)/g, "if (true)"],
  "lock-order": ["locking/lock-table.js", /asked <= held/, "false"],
  "steady-clock": [
    "actors/supervisor.js",
    /Math\.abs\(setByMs\) < CLOCK_JITTER_MS/,
    "setByMs >= 0",
  ],
  "deadlock-search": ["requests/deadlocks.js", /if \(job === undefined \|\| !stuck\)/, "if (true)"],
  reservations: ["locking/patience.js", /PATIENCE = \d+/, "PATIENCE = Infinity"],
  outwaiting: ["locking/patience.js", /function hasSeniors\(.*\) \{/, "$& return false;"],
  "priority-after-locks": ["scheduling/turns.js", /rejoin\(.*\) \{/, "$& job.priority = -21;"],
  "turns-after-locks": ["scheduling/turns.js", /comeback === "goes on"/, 'comeback !== "retry"'],
  "turns-of-retries": ["scheduling/turns.js", /sendToBack\(.*\) \{/, "$& return;"],
  "untagged-turns": ["scheduling/turns.js", /this\.isRetryDue = .*;/, ""],
};

let chosen;

export function initialize(name) {
  chosen = SABOTAGES[name];
}

export async function load(url, context, nextLoad) {
  const loaded = await nextLoad(url, context);
  const [file, pattern, replacement] = chosen;
  if (!url.endsWith(file)) return loaded;
  const source = String(loaded.source).replace(pattern, replacement);
  if (source === String(loaded.source)) throw new Error(`${file} no longer has ${pattern}`);
  return { ...loaded, source };
}
