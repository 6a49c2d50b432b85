/**
 * A page's `sh` blocks are one script. A line `# → text` promises that the text is printed, and
 * after `# → error:` the command before it is meant to fail.
 */

import { once } from "node:events";
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { blocksOf, captures, PAGES, patternOf, ROOT } from "../support/manual.js";
import { COMMAND } from "../support/processes.js";
import { scratchFolder } from "../support/queue.js";
import { runScript } from "../support/terminal.js";

/** It begins with an install, so package.test.ts runs it. */
const FIRST_STEPS = "docs/getting-started.md";

const PORT = /(?<=127\.0\.0\.1:|localhost:|port )\d{4,5}\b/g;

/** Gives a function that puts free ports in place of those in these texts. */
async function freePortsFor(texts) {
  const named = [...new Set(texts.join("\n").match(PORT))];
  const listeners = named.map(() => createServer().listen(0, "127.0.0.1"));
  await Promise.all(listeners.map((listener) => once(listener, "listening")));
  const free = listeners.map((listener) => listener.address().port);
  await Promise.all(listeners.map((listener) => once(listener.close(), "close")));
  return (text) => text.replace(PORT, (port) => free[named.indexOf(port)]);
}

/** A project with the package installed and the examples copied. Gives its PATH. */
function setUpProject(folder) {
  const modules = join(folder, "node_modules");
  const bin = join(modules, ".bin");
  mkdirSync(bin, { recursive: true });
  symlinkSync(ROOT, join(modules, "interlock-runtime"));
  writeFileSync(join(bin, "interlock"), `#!/bin/sh\nexec node '${COMMAND}' "$@"\n`, {
    mode: 0o755,
  });
  cpSync(join(ROOT, "examples"), join(folder, "examples"), { recursive: true });
  const { INTERLOCK_NATS_SERVER, GANETI_CLIENTS = "/usr/share/ganeti/3.0", PATH } = process.env;
  return [bin, dirname(INTERLOCK_NATS_SERVER), GANETI_CLIENTS, PATH].join(":");
}

test.each(PAGES.filter((page) => page !== FIRST_STEPS && blocksOf(page, "sh").length > 0))(
  "the commands in %s work, and print what they say",
  async (page) => {
    const folder = scratchFolder();
    const PATH = setUpProject(folder);
    const configurations = readdirSync(join(folder, "examples"), { recursive: true })
      .filter((path) => path.endsWith(".conf"))
      .map((path) => join(folder, "examples", path))
      .map((path) => ({ path, text: readFileSync(path, "utf8") }));
    const written = blocksOf(page, "sh").join("");
    const onFreePorts = await freePortsFor([written, ...configurations.map(({ text }) => text)]);
    // Debian's nats-server is 2.9, for which the manual says to delete this line.
    for (const { path, text } of configurations)
      writeFileSync(path, onFreePorts(text).replace(/^ *sync_interval.*$/m, ""));

    const script = onFreePorts(written);
    const terminal = runScript(folder, script.replace(/^(?=.*\n# → error:)/gm, "! "), { PATH });
    await expect.poll(() => terminal.status ?? terminal.output).toBeTypeOf("number");
    expect(terminal.status, terminal.output).toBe(0);
    for (const promised of captures(script, /# → (.*)/g))
      await expect.poll(() => terminal.output).toMatch(new RegExp(patternOf(promised)));
  },
);
