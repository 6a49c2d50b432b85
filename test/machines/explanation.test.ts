import { expect, test } from "vitest";
import { describeError, explanationOf } from "../../dist/machines/explanation.js";

test("a circle of causes ends, and a field that throws explains nothing", () => {
  const error = new Error("a");
  error.cause = new Error("b", { cause: error });
  expect(explanationOf(error)).toEqual({ cause: { message: "b" } });
  expect(explanationOf(new Proxy({}, { get: () => expect.unreachable() }))).toEqual({});
});

test("a large tree is cut to size, says so, and is not cut again by the supervisor", () => {
  const tree = (depth: number) =>
    new AggregateError(depth > 0 ? Array(30).fill(tree(depth - 1)) : [], "x".repeat(9_000));
  const kept = explanationOf(tree(6));
  expect(kept.errors.at(-1)).toEqual({ message: "and 21 more" });
  expect(JSON.stringify(kept).match(/"message"/g).length).toBeLessThanOrEqual(40);
  expect(kept.errors[0].message).toBe(`${"x".repeat(499)}…`);
  expect(explanationOf(kept)).toEqual(kept);
});

test("a description does not repeat what the message says", () => {
  const cause = { message: "ENOENT: no such file", code: "ENOENT" };
  const message = "cannot read: ENOENT: no such file";
  expect(describeError({ message, cause })).toBe(message);
});
