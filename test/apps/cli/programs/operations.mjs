import { defineOperation, withFollowUps } from "interlock-runtime";

export const double = defineOperation({ name: "double", run: ({ n }) => 2 * n });

export const chain = defineOperation({
  name: "chain",
  run: ({ next }) => withFollowUps(null, [next]),
});

export const buggy = defineOperation({ name: "buggy", run: (args) => args.missing.field });
