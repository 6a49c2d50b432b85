import { runInNewContext } from "node:vm";
import fc from "fast-check";
import { expect, test } from "vitest";
import { toJson } from "../../dist/machines/json-form.js";
import { formatProblem } from "../../dist/machines/problems.js";

class Invoice {
  total = 5;
  describe = () => `${this.total}`;
}
class Secret {
  #value = 1;
  get value() {
    return this.#value;
  }
}
class Empty {}
class Index extends Map {
  name = "index";
}

test("what loses no data becomes what JSON.stringify makes of it", () => {
  const leaf = fc.oneof(
    fc.constantFrom(undefined, null, new Invoice(), new Empty(), Object("boxed"), Buffer.of(1)),
    fc.constantFrom(Uint8Array.of(1), new URL("file:///a"), { toJSON: (key) => key }),
    fc.date({ noInvalidDate: true }),
    fc.integer(),
    fc.string(),
  );
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      leaf,
      fc.array(tie("value"), { maxLength: 3 }),
      fc.dictionary(fc.constantFrom("a", "b", "__proto__"), tie("value")),
    ),
  }));
  fc.assert(
    fc.property(value, (inner) => {
      const given = [inner, new Date(0)];
      expect(toJson(given).json).toEqual(JSON.parse(JSON.stringify(given)));
    }),
  );
});

test("a value that is JSON already is not copied", () => {
  const value = { list: [1, { a: null }] };
  expect(toJson(value).json).toBe(value);
});

const circle = new Invoice();
circle.total = circle;
const fail = () => {
  throw new Error("not loaded");
};

test.each([
  ["an instance of Map", runInNewContext("new Map([[1, 2]])")],
  ["an instance of Index", new Index()],
  ["an instance of Set", { toJSON: () => new Set([1]) }],
  ["an instance of RegExp", /a/],
  ["an instance of Error", Object.assign(new Error("lost"), { code: "kept" })],
  ["an instance of Promise", Promise.resolve(1)],
  ["an instance of ArrayBuffer", new ArrayBuffer(1)],
  ["an instance of Secret", new Secret()],
  ["an invalid Date", new Date(Number.NaN)],
  ["NaN", Object.assign(new Invoice(), { total: Number.NaN })],
  ["a function", { callback: fail }],
  ["is circular", circle],
  ["cannot be written as JSON: not loaded", { toJSON: fail }],
  [
    "cannot be written as JSON: not loaded",
    Object.defineProperty({}, "a", { get: fail, enumerable: true }),
  ],
])("refused, with its path: %s", (what, value) => {
  expect(formatProblem(toJson({ list: [value] }).problem)).toMatch(
    new RegExp(`^list\\[0\\].*: ${what}`),
  );
});
