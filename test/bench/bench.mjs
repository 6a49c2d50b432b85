/** `npm run bench -- [SUITE...] [--rounds N] [--only PATTERN]`. docs/performance.md has the method. */

import { Argument, program } from "commander";
import { count } from "../support/options.mjs";
import { machine } from "./figures.mjs";

const SUITES = {
  queue: () => import("./queue/suite.mjs"),
  growth: () => import("./growth/suite.mjs"),
  visualizer: () => import("./visualizer/suite.mjs"),
  planner: () => import("./planner/suite.mjs"),
};

program
  .name("npm run bench --")
  .addArgument(new Argument("[suite...]", "default: all").choices(Object.keys(SUITES)))
  .option("--rounds <count>", "how often each measurement is made", count, 3)
  .option("--only <pattern>", "the measurements whose names match", (text) => RegExp(text), /./)
  .action(async (suites, options) => {
    console.log(machine());
    for (const suite of suites.length > 0 ? suites : Object.keys(SUITES))
      await (await SUITES[suite]()).run(options);
  });

await program.parseAsync();
