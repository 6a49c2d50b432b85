/** Child processes of a benchmark. Each is ended by its own handle. */

import { fork, spawn } from "node:child_process";
import { once } from "node:events";

const running = new Set();
process.on("exit", () => {
  for (const child of running) child.kill("SIGKILL");
});
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));

/** Starts a server. Once its output matches `ready`, gives a function that stops it, with that `output`. */
export async function startServer(command, args, ready, options = {}) {
  const child = track(spawn(command, args.map(String), options));
  let output = "";
  await new Promise((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr])
      stream.on("data", (data) => {
        output = (output + data).slice(-10_000);
        if (ready.test(output)) resolve();
      });
    child.on("error", (error) => reject(new Error(`cannot start ${command}: ${error.message}`)));
    child.on("exit", () => reject(new Error(`${command} ended:\n${output}`)));
  });
  return Object.assign(() => stop(child, "SIGINT"), { output });
}

/** Runs a module with a JSON argument. `next` gives its next message, and `ask` first sends one. */
export function startProgram(url, argument, nodeFlags = []) {
  const child = track(
    fork(url, [JSON.stringify(argument)], { execArgv: [...process.execArgv, ...nodeFlags] }),
  );
  const ended = once(child, "exit").then(([status, signal]) => {
    throw new Error(`${url.pathname} ended with ${status ?? signal}`);
  });
  ended.catch(() => {});
  const next = async () => (await Promise.race([once(child, "message"), ended]))[0];
  return {
    next,
    ask(message) {
      child.send(message);
      return next();
    },
    ended: () => ended.catch(() => {}),
    stop: (signal = "SIGTERM") => stop(child, signal),
  };
}

function track(child) {
  running.add(child);
  return child.on("exit", () => running.delete(child));
}

async function stop(child, signal) {
  if (!running.has(child)) return;
  child.kill(signal);
  await once(child, "exit");
}
