// Starts a server on the folder given, prints its address, and closes it when input ends.
import { pino } from "pino";
import { startServer } from "../../../../dist/runtime/server/embedded.js";

const server = await startServer({ dataDir: process.argv[2], logger: pino({ level: "silent" }) });
console.log(JSON.stringify(server));
process.stdin.on("end", () => server.close()).resume();
