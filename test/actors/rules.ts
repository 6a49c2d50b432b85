/** What the scenarios of filter rules share. A rule without an id is "r". */

export const TWO_STEPS = { steps: [{ op: "work" }, { op: "work" }] };
export const addRule = (world, rule) =>
  world.call("filter.replace", { rule: { id: "r", ...rule } })();
export const removeRule = (world) => world.call("filter.remove", { id: "r" });
export const many = (count, job = {}) => Array.from({ length: count }, (_, n) => [n, job]);
