import { readFileSync } from "node:fs";
import { join } from "node:path";
import {
  backup,
  connect,
  defineOperation,
  permissionsFor,
  ROLES,
  restore,
} from "interlock-runtime";
import { connect as connectBare, headers } from "nats";
import { expect, test } from "vitest";
import { startOwnServer } from "../../support/own-server.js";
import { COMMAND, launch } from "../../support/processes.js";
import {
  closedAfterTest,
  echo,
  gated,
  readEvents,
  recordEvents,
  scratchFolder,
  startQueue,
} from "../../support/queue.js";

const example = (name) =>
  readFileSync(new URL(`../../../examples/access/${name}`, import.meta.url), "utf8");
const DENIED = { code: "access-denied" };

/** The example's server, with the same four users for the namespace "other", and one who may do all. */
async function guardedServer() {
  const more = ROLES.map((role) => ({
    user: `other-${role}`,
    password: `of-other-${role}`,
    permissions: permissionsFor(role, "other"),
  }));
  const users = [...more, { user: "root", password: "of-root" }].map((user) =>
    JSON.stringify(user),
  );
  const configuration = example("nats.conf")
    .replace('include "permissions.conf"', example("permissions.conf"))
    .replace("users: [", `users: [\n${users.join("\n")}`);
  const passwords = ROLES.map((role) => [`${role.toUpperCase()}_PASSWORD`, `of-${role}`]);
  const { servers } = await startOwnServer(configuration, Object.fromEntries(passwords));
  const login = (user) => ({ servers, user, password: `of-${user}`, logLevel: "silent" });
  return {
    login,
    client: async (role) => closedAfterTest(await connect({ ...login(role), role })),
    async bare(user, inboxPrefix = `_INBOX.interlock.default.${user}`) {
      const nats = closedAfterTest(
        await connectBare({ servers, user, pass: `of-${user}`, inboxPrefix }),
      );
      const refused: string[] = [];
      void (async () => {
        for await (const { permissionContext } of nats.status())
          if (permissionContext) refused.push(permissionContext.subject);
      })();
      const expectRefused = (subjects) => expect.poll(() => refused).toEqual(subjects);
      return { nats, expectRefused };
    },
  };
}

/** Job 1 is running on a worker, and holds the lock "a". */
async function busyQueue() {
  const server = await guardedServer();
  const queue = await startQueue(server.login("supervisor"));
  const gate = gated();
  const worker = await (await server.client("worker")).work([gate.operation]);
  const events = recordEvents(queue);
  const job = await queue.submit(gate.job("real", { locks: { resource: ["a"] } }));
  await gate.untilStarted("real");
  await expect.poll(() => events.some(({ type }) => type === "job.running")).toBe(true);
  const token = events.find(({ type }) => type === "job.running").seq;
  const expectUntouched = async () => {
    expect((await job.snapshot()).status).toBe("running");
    gate.open("real");
    expect(await job.result()).toBe("real");
    expect((await queue.queue.status()).lastJobId).toBe(1);
  };
  return { ...server, queue, worker, token, events, expectUntouched };
}

test("the example's permissions are what the command prints", async () => {
  const all = launch(COMMAND, ["permissions"]);
  const one = launch(COMMAND, ["permissions", "worker", "--namespace", "other", "--json"]);
  expect(await Promise.all([all.ended, one.ended])).toEqual([0, 0]);
  expect(all.stdout).toBe(example("permissions.conf"));
  expect(JSON.parse(one.stdout).permissions).toEqual(permissionsFor("worker", "other"));
});

test("each role can do its own work", async () => {
  const { login, client } = await guardedServer();
  const queue = await startQueue({ ...login("supervisor"), checkpointBytes: 1 });
  const [observer, submitter, worker] = await Promise.all(ROLES.slice(0, 3).map(client));
  const locking = defineOperation({
    name: "locking",
    run: () => worker.withLocks({ resource: ["a"] }, () => "held"),
  });
  await worker.work([locking]);
  expect(await (await submitter.submit(locking.job())).result()).toBe("held");
  expect(await worker.withLocks({ resource: ["b"] }, () => "mine")).toBe("mine");
  expect(await (await submitter.submit({ op: "nobody" })).cancel()).toBe("canceled");
  await queue.jobs.archive({ jobs: [1] });
  expect(await observer.job(1).result()).toBe("held");
  expect((await observer.jobs.list()).jobs).toMatchObject([{ id: 2 }]);
  expect(await observer.supervisors()).toMatchObject([{ id: queue.supervisor.id }]);
  expect(await readEvents(observer, 0, 10)).toHaveLength(10);

  const file = join(scratchFolder(), "backup");
  await backup(file, login("supervisor"));
  const other = { ...login("other-supervisor"), namespace: "other" };
  await restore(file, other);
  expect(await (await startQueue(other)).job(1).result()).toBe("held");
});

test("an observer cannot submit, cancel or steer", async () => {
  const { client, bare, expectUntouched } = await busyQueue();
  const observer = await client("observer");
  await expect(observer.submit(echo.job(1))).rejects.toMatchObject({
    ...DENIED,
    message: expect.stringContaining("interlock.default.api.submit"),
  });
  await expect(observer.job(1).cancel({ kill: true })).rejects.toMatchObject(DENIED);
  await expect(observer.job(1).setPriority(1)).rejects.toMatchObject(DENIED);
  await expect(observer.queue.drain()).rejects.toMatchObject(DENIED);

  const { nats, expectRefused } = await bare("observer");
  nats.publish("interlock.default.actor.job.1", '{"type":"cancel","kill":true}');
  await expectRefused(["interlock.default.actor.job.1"]);
  const sideways = await nats.request(
    "interlock.default.actor.lock.resource.a",
    '{"type":"cancel"}',
  );
  expect(sideways.json().success).toBe(false);
  await expectUntouched();
});

test("a submitter cannot work, hold locks, or forge a report, an order, an event or a record", async () => {
  const { client, bare, worker, token, expectUntouched } = await busyQueue();
  const submitter = await client("submitter");
  await expect(submitter.work([echo])).rejects.toMatchObject(DENIED);
  await expect(submitter.withLocks({ resource: ["b"] }, () => {})).rejects.toMatchObject(DENIED);
  await expect(submitter.filters.add({ action: "PAUSE" })).rejects.toMatchObject(DENIED);

  const { nats, expectRefused } = await bare("submitter");
  const report = { reports: [{ type: "success", job: 1, token, result: "forged" }] };
  const subjects = [
    ...[`worker.${worker.id}.report`, `worker.${worker.id}.leave`, `orders.${worker.id}`]
      .concat("events", "takeover", "store.journal.events", "store.lease.lease")
      .map((subject) => `interlock.default.${subject}`),
    "$JS.API.STREAM.PURGE.INTERLOCK_default",
    "$JS.API.CONSUMER.CREATE.INTERLOCK_default",
    "_INBOX.interlock.default.worker.anyone",
  ];
  for (const subject of subjects) nats.publish(subject, JSON.stringify(report));
  await expectRefused(subjects);
  await expectUntouched();
});

test("a reply subject does not make the supervisor write where the requester may not", async () => {
  const { bare, worker, expectUntouched } = await busyQueue();
  const targets = [
    `interlock.default.worker.${worker.id}.report`,
    "interlock.default.store.journal.forged",
    "interlock.other.api.submit",
    "_INBOX.interlock.other.worker.anyone",
  ];
  const root = await bare("root");
  const seen: string[] = [];
  for (const subject of targets)
    root.nats.subscribe(subject, { callback: () => seen.push(subject) });
  await root.nats.flush();

  const { nats } = await bare("submitter");
  const ask = (method, body) =>
    nats.request(`interlock.default.api.${method}`, JSON.stringify(body));
  for (const reply of targets) {
    for (const method of ["ping", "queue.status", "events.read"])
      nats.publish(`interlock.default.api.${method}`, "{}", { reply });
    nats.publish("interlock.default.api.submit", '{"jobs":[{"op":"x"}]}', { reply });
    expect((await ask("job.watch", { inbox: reply, jobs: [1] })).json().success).toBe(false);
  }
  await ask("events.read", {});
  await root.nats.flush();
  expect(seen).toEqual([]);
  await expectUntouched();
});

test("nothing that an observer can read names another client's inbox", async () => {
  const { bare, client, queue, events } = await busyQueue();
  const { nats } = await bare("root");
  const inboxes = new Set<string>();
  nats.subscribe("interlock.default.api.>", {
    callback: (_, { reply }) => inboxes.add(reply.split(".")[4]),
  });
  await nats.flush();
  await (await client("submitter")).submit({ op: "nobody" });
  await (await client("worker")).withLocks({ resource: ["b"] }, () => {});
  const { seq } = await queue.queue.status();
  await expect.poll(() => inboxes.size === 3 && events.length >= seq).toBe(true);
  for (const inbox of inboxes) expect(JSON.stringify(events)).not.toContain(inbox);
});

test("a piece sent on an allowed subject does not become part of another's request", async () => {
  const { bare } = await busyQueue();
  const piece = (mark) => {
    const marks = headers();
    marks.set("Interlock-Piece", mark);
    return { headers: marks };
  };
  const observer = (await bare("observer")).nats;
  observer.publish("interlock.default.api.job.list", '{"jobs":[{"op":"forged"}', piece("a 1/2"));
  await observer.request("interlock.default.api.queue.status");
  const { nats } = await bare("submitter");
  const reply = "_INBOX.interlock.default.submitter.pieces";
  const answers = nats.subscribe(reply, { max: 1 });
  nats.publish("interlock.default.api.submit", '{"jobs":[{"op":"real"}', {
    reply,
    ...piece("a 1/2"),
  });
  nats.publish("interlock.default.api.submit", "]}", { reply, ...piece("a 2/2") });
  for await (const answer of answers) expect(answer.json().result).toEqual([2]);
  const snapshot = await nats.request("interlock.default.api.job.snapshot", '{"job":2}');
  expect(snapshot.json().result.steps[0].op).toBe("real");
});

test("no role of one namespace reaches another", async () => {
  const { login, bare, expectUntouched } = await busyQueue();
  const published = [
    "interlock.default.api.job.list",
    "interlock.default.api.submit",
    "interlock.default.store.journal.events",
    "$JS.API.STREAM.MSG.GET.INTERLOCK_default",
    "$JS.API.STREAM.DELETE.INTERLOCK_default",
  ];
  const subscribed = [
    "interlock.default.events",
    "_INBOX.interlock.default.>",
    "interlock.*.events",
  ];
  for (const role of ROLES) {
    const { nats, expectRefused } = await bare(`other-${role}`);
    for (const subject of published) nats.publish(subject, '{"jobs":[{"op":"x"}]}');
    for (const subject of subscribed) nats.subscribe(subject);
    await expectRefused([...published, ...subscribed]);
  }
  const stray = closedAfterTest(await connect({ ...login("other-submitter"), role: "submitter" }));
  await expect(stray.submit(echo.job(1))).rejects.toMatchObject(DENIED);
  await expect(startQueue(login("other-supervisor"))).rejects.toMatchObject(DENIED);
  await expectUntouched();
});

test("credentials used without their role, or for a higher one, are refused with advice", async () => {
  const { login } = await busyQueue();
  const client = closedAfterTest(await connect(login("submitter")));
  await expect(client.submit(echo.job(1))).rejects.toThrow(
    "connect with the role that they are for",
  );
  await expect(startQueue(login("worker"))).rejects.toMatchObject(DENIED);
  await expect(startQueue({ ...login("supervisor"), role: "client" })).rejects.toMatchObject(
    DENIED,
  );
});
