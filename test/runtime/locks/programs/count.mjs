// Adds 1 to a file's counter again and again. Without the lock, processes would undo each other's work.
import { readFile, writeFile } from "node:fs/promises";
import { connect } from "interlock-runtime";

const { dataDir, file, times } = JSON.parse(process.argv[2]);
const client = await connect({ dataDir });
for (let done = 0; done < times; done++) {
  await client.withLocks({ resource: ["counter"] }, async () => {
    await writeFile(file, String(Number(await readFile(file, "utf8")) + 1));
  });
}
await client.close();
