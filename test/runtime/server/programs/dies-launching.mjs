// Starts a server on the folder given, prints its pid, and is killed before `spawn` has returned.
import childProcess from "node:child_process";
import { writeSync } from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { pino } from "pino";
import { startServer } from "../../../../dist/runtime/server/embedded.js";

const { spawn } = childProcess;
childProcess.spawn = (command, args, options) => {
  const child = spawn(command, args, options);
  if (!args.includes("--config")) return child;
  writeSync(process.stdout.fd, `${child.pid}\n`);
  process.kill(process.pid, "SIGKILL");
};
syncBuiltinESMExports();
await startServer({ dataDir: process.argv[2], logger: pino({ level: "silent" }) });
