// A user's program, which is compiled and never run. Each expected error fails the compilation if it is absent.
import {
  type Client,
  defineOperation,
  exec,
  type Job,
  start,
  withFollowUps,
} from "interlock-runtime";
import { connect } from "nats";
import { z } from "zod";

/** `true` only for the very same type, so that `any` does not pass. */
type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function typeOf<Actual>(value: Actual): {
  is<Expected>(same: Same<Actual, Expected>): void;
};

const transfer = defineOperation({
  name: "transfer",
  args: z.object({ from: z.string(), to: z.string(), cents: z.number().default(1) }),
  locks: ({ from, to }) => ({ account: [from, to] }),
  defaults: ({ from, cents }) => ({ tag: from, priority: cents > 100 ? -1 : 0 }),
  lockLevels: { ledger: ({ from }) => ({ among: [from], atLeast: 1 }) },
  async run({ cents }, step) {
    typeOf(cents).is<number>(true);
    typeOf(step.fencingToken).is<number>(true);
    typeOf(step.client).is<Client>(true);
    return { moved: cents };
  },
});
const nothing = defineOperation({ name: "nothing", run() {} });
const annotated = defineOperation({ name: "length", run: (word: string) => word.length });
const parent = defineOperation({ name: "parent", run: () => withFollowUps(7, [nothing.job()]) });
const parts = defineOperation({
  name: "parts",
  args: z.array(z.string()),
  tasklets: (names) => names.map((name) => ({ run: async () => name.length })),
});
const amended = defineOperation({
  name: "amended",
  args: z.string(),
  run: (name) => ({ name, warnings: 0 }),
  hooks: {
    pre: [({ args }) => typeOf(args).is<string>(true)],
    postTargets: (_, result) => (result ? [result.name] : []),
    amend: (result, outcomes) => ({ ...result, warnings: outcomes.length }),
  },
});

await start({ connection: await connect() });
// @ts-expect-error: a connection is not its options.
await start({ connection: { servers: "localhost" } });

const runtime = await start({ levels: ["account", { name: "ledger", registered: true }] });
await runtime.work([transfer, nothing, annotated, parent, parts, amended, exec]);
await using worker = await runtime.work([nothing], {
  around(step, next) {
    typeOf(step.client).is<Client>(true);
    return next();
  },
});
typeOf(worker.id).is<string>(true);

const job = await runtime.submit(transfer.job({ from: "a", to: "b" }, { tag: "customer" }));
typeOf(await job.result()).is<{ moved: number }>(true);
typeOf(await (await job.retry()).result()).is<{ moved: number }>(true);
typeOf(await (await runtime.submit({ op: "plain" })).result()).is<unknown>(true);

const [first, second, third, fourth, fifth] = await runtime.submitMany([
  nothing.job(),
  annotated.job("word"),
  parent.job(),
  parts.job(["a"]),
  amended.job("a"),
]);
typeOf(await first.result()).is<null>(true);
typeOf(await second.result()).is<number>(true);
typeOf(await third.result()).is<number>(true);
typeOf(await fourth.result()).is<number[]>(true);
typeOf(await fifth.result()).is<{ name: string; warnings: number }>(true);
for (const each of await runtime.submitMany(["a", "b"].map((word) => annotated.job(word))))
  typeOf(await each.result()).is<number>(true);

class Invoice {
  total = 5;
  due?: Date;
  describe(): string {
    return `${this.total}`;
  }
}
interface Tree {
  at: Date;
  children: Tree[];
}
declare function resultOf<Result>(operation: { job(): Job<Result> }): Result;
const giving = <Value>(value: Value) => defineOperation({ name: "give", run: () => value });
typeOf(resultOf(giving(new Date()))).is<string>(true);
typeOf(resultOf(giving({ at: [new Date()] }))).is<{ at: string[] }>(true);
typeOf(resultOf(giving([1, undefined]))).is<(number | null)[]>(true);
typeOf(resultOf(giving<[Date, number]>([new Date(), 1]))).is<[string, number]>(true);
typeOf(resultOf(giving(new Invoice()))).is<{ total: number; due?: string }>(true);
typeOf(resultOf(giving({ toJSON: () => ({ cents: 1 }) }))).is<{ cents: number }>(true);
typeOf(resultOf(giving({ index: new Map() }))).is<{ index: never }>(true);
typeOf(resultOf(giving<{ any: unknown }>({ any: 1 }))).is<{ any: unknown }>(true);
typeOf(resultOf(giving<unknown>(1))).is<unknown>(true);
declare const tree: Tree;
typeOf(resultOf(giving(tree)).children[0].children[0].at).is<string>(true);
defineOperation({
  name: "hooks see the result before it is JSON",
  run: () => new Date(),
  hooks: { amend: (result) => new Date(result.getTime() + 1) },
});
nothing.job(undefined, { tag: null, locks: null });

typeOf(
  await runtime.withLocks({ account: "all" }, async ({ signal }) => signal.aborted),
).is<boolean>(true);
const audit = runtime.synchronized(
  (account: string) => ({ account: [account] }),
  (account) => account.length,
);
typeOf(audit).is<(account: string) => Promise<number>>(true);

// @ts-expect-error: the result has no such field.
(await job.result()).lost;
// @ts-expect-error: an argument is missing.
transfer.job({ from: "a" });
// @ts-expect-error: an argument has the wrong type.
transfer.job({ from: "a", to: 2 });
// @ts-expect-error: this operation needs arguments.
transfer.job();
// @ts-expect-error: the handler's annotation types the arguments too.
annotated.job(7);
// @ts-expect-error: there is no such option.
nothing.job(undefined, { tga: "t" });
// @ts-expect-error: a default is a job's field.
defineOperation({ name: "typo", defaults: { atempts: 3 }, run() {} });
// @ts-expect-error: a level takes names.
await runtime.withLocks({ account: 7 }, () => {});
// @ts-expect-error: the wrapper keeps its function's parameters.
await audit(7);
