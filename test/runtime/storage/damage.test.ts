import { backup } from "interlock-runtime";
import { describe, expect, test } from "vitest";
import { bareClient, STREAMS } from "../../support/bare.js";
import { echo, scratchFolder, startNats, startQueue } from "../../support/queue.js";
import { put } from "./stored.js";

const FORMAT_1 = { "Interlock-Format": "1" };
const NEWER = "is in format 3, and this version of Interlock reads formats up to 2";

/** A namespace whose supervisor has stopped, with job 1 in the archive and job 2 finished. */
async function stoppedNamespace({ checkpoint = false } = {}) {
  const server = await startNats();
  const { nats, streams } = await bareClient(server);
  const state = async (stream) => (await streams.info(STREAMS[stream])).state;
  const queue = await startQueue({ ...server, ...(checkpoint && { checkpointBytes: 50_000 }) });
  await queue.work([echo]);
  await (await queue.submit(echo.job("archived"))).result();
  await queue.jobs.archive({ jobs: [1] });
  await (await queue.submit({ op: "echo", reason: "x".repeat(60_000) })).result();
  if (checkpoint) await expect.poll(async () => (await state("checkpoints")).messages).toBe(2);
  await queue.close();
  return {
    server,
    state,
    put: (record) => put(nats, { headers: FORMAT_1, ...record }),
    get: (stream, seq) => streams.getMessage(STREAMS[stream], { seq }),
    remove: (stream, seq) => streams.deleteMessage(STREAMS[stream], seq, false),
    purge: (stream, options) => streams.purge(STREAMS[stream], options),
    /** Start-up fails with these words, and has not written to the journal. */
    async expectRefusal(words) {
      const before = (await state("journal")).last_seq;
      await expect(startQueue(server)).rejects.toMatchObject({
        code: "stored-data",
        message: expect.stringContaining(words),
      });
      expect((await state("journal")).last_seq).toBe(before);
    },
  };
}

describe("the journal", () => {
  test("a gap stops start-up and a backup, with its position", async () => {
    const { server, remove, expectRefusal } = await stoppedNamespace();
    await remove("journal", 3);
    await expectRefusal("the journal's record 3 is missing");
    await expect(backup(`${scratchFolder()}/backup`, server)).rejects.toThrow(
      "the journal's record 3 is missing",
    );
  });

  test("a lost beginning that no checkpoint covers stops start-up", async () => {
    const { purge, expectRefusal } = await stoppedNamespace();
    await purge("journal", { seq: 3 });
    await expectRefusal("the journal's record 1 is missing");
  });

  const batch = { ...FORMAT_1, "Interlock-Batch": "1@w 1/1" };
  const next = (event) => (seq) => JSON.stringify([{ seq, at: 1, ...event }]);
  test.each([
    ["is not JSON", batch, () => '[{"seq":'],
    ["is not a list of events", batch, () => "{}"],
    ["cannot be read", batch, () => "[null]"],
    ["does not follow from event", batch, next({ seq: 9_999, type: "checkpoint.saved" })],
    ["does not follow from event", batch, next({ type: "job.success", job: 77 })],
    ["has no Interlock-Batch header", FORMAT_1, () => "[]"],
    ["was not written by Interlock", {}, () => "hello"],
    [NEWER, { ...batch, "Interlock-Format": "3" }, () => "anything"],
  ])("a record that %s stops start-up with its position (%#)", async (words, headers, textFor) => {
    const { state, get, put, expectRefusal } = await stoppedNamespace();
    const { seq } = (await get("journal", (await state("journal")).last_seq)).json().at(-1);
    const position = await put({
      stream: "journal",
      topic: "events",
      headers,
      text: textFor(seq + 1),
    });
    await expectRefusal(`the journal's record ${position} ${words}`);
  });

  test("a batch that lacks its last piece has no effect, then or after later writes", async () => {
    const { server, state, get, put } = await stoppedNamespace();
    const seq = (await get("journal", (await state("journal")).last_seq)).json().at(-1).seq + 1;
    await put({
      stream: "journal",
      topic: "events",
      headers: { ...FORMAT_1, "Interlock-Batch": `${seq}@w 1/2` },
      text: JSON.stringify([{ seq, at: 1, type: "job.queued", job: 3, spec: { op: "half" } }]),
    });
    const queue = await startQueue(server);
    expect((await queue.submit({ op: "whole" })).id).toBe(3);
    await queue.close();
    expect((await (await startQueue(server)).job(3).snapshot()).steps[0].op).toBe("whole");
  });
});

describe("a checkpoint", () => {
  test("a missing slice stops start-up with its position", async () => {
    const { remove, expectRefusal } = await stoppedNamespace({ checkpoint: true });
    await remove("checkpoints", 1);
    await expectRefusal("the checkpoint's record 1 is missing");
  });

  test.each([
    ["the checkpoint's record 3 cannot be read", (text) => `?${text.slice(1)}`],
    ["the checkpoint's record 3 cannot be read", (text) => text.replace('["jobs"', '["jab"')],
    ["the checkpoint in records 3 to 3 is not whole", (text) => text.slice(0, -9)],
    ["the checkpoint in records 3 to 3 is not whole", (text) => text.replace(/\["jobs".*\n/, "")],
    [`the checkpoint's record 3 ${NEWER}`, (text) => text, { "Interlock-Format": "3" }],
  ])("a changed slice stops start-up: %s (%#)", async (words, change, headers = FORMAT_1) => {
    const { get, put, expectRefusal } = await stoppedNamespace({ checkpoint: true });
    const text = change((await get("checkpoints", 1)).string());
    const slices = [await put({ stream: "checkpoints", topic: "slice", headers, text })];
    const manifest = JSON.stringify({ ...(await get("checkpoints", 2)).json(), slices });
    await put({ stream: "checkpoints", topic: "manifest", text: manifest });
    await expectRefusal(words);
  });

  test.each([
    ["{", FORMAT_1, "cannot be read"],
    ["null", FORMAT_1, "cannot be read"],
    ['{"seq":9999}', FORMAT_1, "cannot be read"],
    ["anything", { "Interlock-Format": "3" }, NEWER],
  ])("the manifest %s stops start-up with its position", async (text, headers, words) => {
    const { put, expectRefusal } = await stoppedNamespace({ checkpoint: true });
    await put({ stream: "checkpoints", topic: "manifest", headers, text });
    await expectRefusal(`the checkpoint's record 3 ${words}`);
  });

  test("slices without a manifest, as a crash leaves them, are no damage", async () => {
    const { server, put } = await stoppedNamespace({ checkpoint: true });
    await put({ stream: "checkpoints", topic: "slice", text: '["queue",{"se' });
    expect((await (await startQueue(server)).job(2).snapshot()).status).toBe("success");
  });
});

test.each([
  ["is not a list of jobs", { ...FORMAT_1, "Interlock-Piece": "a 1/1" }, "rubbish"],
  ["cannot be read", { ...FORMAT_1, "Interlock-Piece": "a 1/1" }, '{"id":1,"spec":'],
  ["has no Interlock-Piece header", FORMAT_1, '{"id":1,"spec":{}}'],
  [NEWER, { "Interlock-Format": "3" }, "anything"],
])("an archive record that %s fails only the requests for it", async (words, headers, text) => {
  const { server, put } = await stoppedNamespace();
  await put({ stream: "archive", topic: "0", headers, text });
  const queue = await startQueue(server);
  await expect(queue.job(1).snapshot()).rejects.toThrow(`the archive's record 2 ${words}`);
  expect((await queue.job(2).snapshot()).status).toBe("success");
});
