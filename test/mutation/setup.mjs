/** Runs before each test file, and has the runtime play one chart without one of its parts. */

import { inject } from "vitest";
import { createMachine } from "xstate";
import { Plans } from "../../dist/actors/system/plans.js";
import { CHARTS, mutant } from "./parts.mjs";

for (const chart of CHARTS)
  Plans.ofChart.set(chart, Plans.of(createMachine(mutant(chart.config, inject("without")))));
