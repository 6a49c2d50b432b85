import fc from "fast-check";
import { expect, test } from "vitest";
import { Heap, NOWHERE } from "../../dist/machines/scheduling/heap.js";
import { holds } from "../support/properties.js";

test("a heap agrees with a sorted list through any pushes and removals", () => {
  const moves = fc.array(
    fc.record({ priority: fc.integer({ min: -2, max: 2 }), remove: fc.option(fc.nat()) }),
    { size: "medium" },
  );
  holds(
    fc.property(moves, (script) => {
      const heap = new Heap();
      const sorted = [];
      script.forEach(({ priority, remove }, order) => {
        const item = { priority, order, heapIndex: NOWHERE };
        heap.push(item);
        sorted.push(item);
        sorted.sort((a, b) => a.priority - b.priority || a.order - b.order);
        if (remove !== null && remove % 3 === 0)
          heap.remove(...sorted.splice(remove % sorted.length, 1));
        expect(heap.peek()).toBe(sorted[0]);
      });
      expect(heap.first(7)).toEqual(sorted.slice(0, 7));
      expect(sorted.map(() => heap.pop())).toEqual(sorted);
    }),
    300,
  );
});

test("a heap that has served as a plain queue for long still takes any push and removal", () => {
  const counts = fc.tuple(fc.integer({ min: 1, max: 200 }), fc.nat(199), fc.nat(), fc.boolean());
  holds(
    fc.property(counts, ([pushed, popped, place, isPush]) => {
      const heap = new Heap();
      const sorted = Array.from({ length: pushed }, (_, order) => ({ priority: 0, order }));
      for (const item of sorted) heap.push(item);
      for (const item of sorted.splice(0, popped % pushed)) {
        expect(heap.pop()).toBe(item);
        heap.remove(item);
      }
      const index = place % sorted.length;
      if (isPush) sorted.splice(index, 0, { priority: 0, order: sorted[index].order - 0.5 });
      if (isPush) heap.push(sorted[index]);
      else heap.remove(...sorted.splice(index, 1));
      expect([heap.size, heap.first(7)]).toEqual([sorted.length, sorted.slice(0, 7)]);
      expect(sorted.map(() => heap.pop())).toEqual(sorted);
    }),
    300,
  );
});
