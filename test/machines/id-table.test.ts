import fc from "fast-check";
import { expect, test } from "vitest";
import { IdTable } from "../../dist/machines/state/id-table.js";
import { holds } from "../support/properties.js";

test("an id table does as a Map, also for a reader that is under way and for a copy", () => {
  const move = fc.tuple(fc.constantFrom("add", "delete", "read"), fc.nat(40));
  holds(
    fc.property(fc.array(move, { maxLength: 200, size: "max" }), (moves) => {
      const table = new IdTable();
      const map = new Map();
      const readers = [table.values(), map.values()];
      const copies = [];
      let lastId = 0;
      for (const [verb, number] of moves) {
        const id = verb === "add" ? lastId + 1 + number : ([...map.keys()][number % 3] ?? number);
        if (verb === "add") {
          lastId = id;
          table.add(id, { id });
          map.set(id, { id });
        } else if (verb === "delete") {
          table.delete(id);
          map.delete(id);
        } else {
          expect(readers[0].next()).toEqual(readers[1].next());
          copies.push([table.copy(), [...map.values()]]);
        }
        expect([table.size, table.get(id), table.has(id)]).toEqual([
          map.size,
          map.get(id),
          map.has(id),
        ]);
      }
      for (const [copy, then] of copies) expect([...copy]).toEqual(then);
    }),
    200,
  );
});
