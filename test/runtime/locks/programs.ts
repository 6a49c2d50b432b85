import { launch } from "../../support/processes.js";

/** Runs one of programs/, connected to the queue's server. */
export function launchClient(name, { server }, settings = {}, options = {}) {
  const argument = JSON.stringify({ dataDir: server.dataDir, ...settings });
  return launch(new URL(`programs/${name}.mjs`, import.meta.url), [argument], options);
}
