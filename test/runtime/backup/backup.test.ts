import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { backup, restore } from "interlock-runtime";
import { expect, test } from "vitest";
import { bareClient, STREAMS } from "../../support/bare.js";
import { startOwnServer } from "../../support/own-server.js";
import { COMMAND, launch } from "../../support/processes.js";
import {
  echo,
  readEvents,
  scratchFolder,
  startNats,
  startQueue,
  upTo,
} from "../../support/queue.js";
import { snapshots } from "../storage/stored.js";

const newFile = () => join(scratchFolder(), "queue.backup");

/** Three finished jobs, of which the first two are archived in a record cut inside a character. */
async function backedUp() {
  const dataDir = scratchFolder();
  const queue = await startQueue({ dataDir, sync: "relaxed", levels: ["account"] });
  await queue.work([echo]);
  await queue.submitMany(["€", "€€", "c"].map((text) => echo.job(text.repeat(60_000))));
  await queue.quiesce();
  await queue.jobs.archive({ jobs: [1, 2] });
  await queue.submit({ op: "later", key: "k", locks: { account: ["a"] } });
  await queue.filters.add({ id: "hold", action: "CONTINUE" });
  const jobs = await snapshots(queue, upTo(4));
  const events = await readEvents(queue, 0, 15);
  await queue.close();
  const file = newFile();
  return { dataDir, file, jobs, events, summary: await backup(file, { dataDir }) };
}

async function streamNames(server) {
  return (await bareClient(server)).streams.names().next();
}

test("a namespace moves whole from a folder with no server to another folder, under another name", async () => {
  const { file, jobs, events, summary } = await backedUp();
  expect(summary).toMatchObject({ namespace: "default" });
  expect(statSync(file).mode & 0o777).toBe(0o600);

  const target = { dataDir: join(scratchFolder(), "new"), namespace: "moved" };
  expect(await restore(file, target)).toEqual({ ...summary, restoredTo: "moved" });
  const queue = await startQueue(target);
  expect((await snapshots(queue, upTo(4))).map(({ waited: _, ...job }) => job)).toEqual(
    jobs.map(({ waited: _, ...job }) => job),
  );
  expect(await readEvents(queue, 0, 15)).toEqual(events);
  expect(await queue.filters.list()).toMatchObject([{ id: "hold" }]);
  expect((await queue.submit({ op: "later", key: "k" })).id).toBe(4);
  expect((await queue.submit({ op: "later", locks: { account: ["b"] } })).id).toBe(5);
});

test("backups of a busy namespace that checkpoints, archives and purges are each consistent", async () => {
  const server = await startNats();
  const { streams } = await bareClient(server);
  const queue = await startQueue({
    ...server,
    checkpointBytes: 20_000,
    retention: { events: { maxBytes: 20_000 } },
    archive: { keepFinished: 20 },
  });
  await queue.work([echo]);
  let acknowledged = 0;
  let isBusy = true;
  const load = (async () => {
    while (isBusy) {
      const jobs = await queue.submitMany(upTo(10).map((n) => echo.job(acknowledged + n)));
      acknowledged += 10;
      await jobs[0].result();
    }
  })();
  await expect
    .poll(async () => (await streams.info(STREAMS.journal)).state.first_seq)
    .toBeGreaterThan(1);
  const taken = [];
  for (const round of upTo(4)) {
    taken.push({ file: newFile(), atLeast: acknowledged, namespace: `copy-${round}` });
    await backup(taken.at(-1).file, server);
  }
  isBusy = false;
  await load;

  for (const { file, atLeast, namespace } of taken) {
    await restore(file, { ...server, namespace });
    const copy = await startQueue({ ...server, namespace, leaseMs: 500 });
    const count = (await copy.submit({ op: "probe" })).id - 1;
    expect(count).toBeGreaterThanOrEqual(atLeast);
    expect(count % 10).toBe(0);
    const jobs = await snapshots(copy, upTo(count));
    expect(jobs.map(({ steps }) => steps[0].args)).toEqual(upTo(count));
    await expect(readEvents(copy, 0, 1)).rejects.toMatchObject({ code: "event-gap" });
  }
});

test("a file that is cut off, changed or no backup is refused before anything is made", async () => {
  const { file } = await backedUp();
  const text = readFileSync(file, "utf8");
  const lines = text.split("\n");
  const dataDir = join(scratchFolder(), "new");
  for (const [content, words] of [
    ["", "the file is empty"],
    ['{"op":"echo"}\n', "this is not a backup"],
    [Buffer.from(`\ufeff${text}`, "utf16le"), "in UTF-8"],
    [text.slice(0, text.length / 2), /:\d+: the backup is damaged or cut off in this line/],
    [lines.slice(0, 4).join("\n"), "the backup is cut off after 3 records"],
    [text.replace("ccc", "cdc"), "does not match its checksum"],
    [lines.toSpliced(2, 1).join("\n"), "does not match its checksum"],
    [text + text, "there is more after the backup's end"],
    [text.replace('"format":1', '"format":2'), "the backup is in format 2"],
    [text.replace('Format":"2"', 'Format":"3"'), ":2 is in format 3"],
  ]) {
    writeFileSync(file, content);
    await expect(restore(file, { dataDir })).rejects.toThrow(words);
  }
  await expect(restore(`${file}.absent`, { dataDir })).rejects.toThrow(/cannot read .*ENOENT/);
  expect(existsSync(dataDir)).toBe(false);

  writeFileSync(file, `\ufeff${lines.join("\r\n")}`);
  expect((await restore(file, { dataDir })).records).toBe(lines.length - 3);
});

test("a namespace that is not empty is refused and left as it is", async () => {
  const { file } = await backedUp();
  const server = await startNats();
  const queue = await startQueue(server);
  const job = await queue.submit(echo.job("mine"));
  await expect(restore(file, server)).rejects.toThrow('namespace "default" is not empty');
  await queue.close();
  expect((await (await startQueue(server)).job(job.id).snapshot()).steps[0].args).toBe("mine");
});

test("a restore that runs out of room leaves nothing behind", async () => {
  const { file } = await backedUp();
  const { servers } = await startOwnServer('jetstream { store_dir: ".", max_file_store: 700KB }');
  await expect(restore(file, { servers })).rejects.toMatchObject({ code: "storage-full" });
  expect(await streamNames({ servers })).toEqual([]);
});

test("a restore that is killed keeps supervisors out until it has been run again", async () => {
  const { file, jobs } = await backedUp();
  const server = await startNats();
  const program = new URL("programs/dying-restore.mjs", import.meta.url);
  expect(await launch(program, [file, JSON.stringify(server)]).ended).toBe("SIGKILL");
  await expect(startQueue(server)).rejects.toThrow(
    "a restore into this namespace has not finished",
  );

  await restore(file, server);
  expect(await (await startQueue(server)).job(1).snapshot()).toEqual(jobs[0]);
});

test("a backup that fails makes nothing, and keeps the file that was there", async () => {
  const server = await startNats();
  const folder = scratchFolder();
  const file = join(folder, "queue.backup");
  writeFileSync(file, "the last good one");
  await expect(backup(file, server)).rejects.toThrow('the server has no namespace "default"');
  expect(await streamNames(server)).toEqual([]);
  await expect(backup(file, { dataDir: join(folder, "typo") })).rejects.toThrow(
    "nothing to back up",
  );

  await (await startQueue(server)).close();
  await expect(backup(folder, server)).rejects.toThrow("it is not a file");
  await expect(backup(join(folder, "a", "b"), server)).rejects.toThrow(/cannot write .*ENOENT/);
  await (await bareClient(server)).streams.deleteMessage(STREAMS.journal, 2, false);
  await expect(backup(file, server)).rejects.toMatchObject({ code: "stored-data" });
  expect(readdirSync(folder)).toEqual(["queue.backup"]);
  expect(readFileSync(file, "utf8")).toBe("the last good one");
});

test("the commands move a namespace that is in use to another folder", async () => {
  const [from, to, file] = [scratchFolder(), scratchFolder(), newFile()];
  const queue = await startQueue({ dataDir: from, sync: "relaxed" });
  await queue.submit(echo.job("carried"));
  const run = async (...args) => {
    const command = launch(COMMAND, args);
    return [await command.ended, command.stdout + command.stderr];
  };
  expect(await run("backup", file, "--data-dir", from)).toEqual([
    0,
    expect.stringMatching(/^Backed up namespace "default" to .*: \d+ records, \d+ bytes\.\n$/),
  ]);
  expect((await queue.submit(echo.job("left behind"))).id).toBe(2);

  const [status, output] = await run("restore", file, "--data-dir", to, "--json");
  expect([status, JSON.parse(output).restoredTo]).toEqual([0, "default"]);
  expect(await run("restore", file, "--data-dir", from)).toEqual([
    2,
    expect.stringContaining('error: namespace "default" is not empty'),
  ]);
  writeFileSync(file, "");
  expect(await run("restore", file, "--data-dir", to)).toEqual([
    2,
    `error: ${file}: the file is empty\n`,
  ]);
  const { jobs } = await (await startQueue({ dataDir: to })).jobs.list();
  expect(jobs).toMatchObject([{ id: 1, steps: [{ args: "carried" }] }]);
});
