// Tethers each shell script given, prints the pid that each one prints, and ends when input does.
import { once } from "node:events";
import { spawnTethered } from "../../../../dist/runtime/processes/tether.js";

const [orphanSignal, ...scripts] = process.argv.slice(2);

async function tether(script) {
  const child = spawnTethered("sh", ["-c", script], {
    orphanSignal,
    stdio: ["ignore", "pipe", "ignore"],
  });
  const [output] = await once(child.stdout, "data");
  child.stdout.destroy();
  child.unref();
  return Number(output);
}

const pids = await Promise.all(scripts.map(tether));
// Short commands come and go meanwhile, and must not disturb the watchdog's list.
for (let count = 0; count < 20; count++) {
  await once(spawnTethered("true", [], { orphanSignal }), "exit");
}
console.log(JSON.stringify(pids));
process.stdin.resume();
