/** Vitest ends its workers by a signal, and a process that ends so does not write its coverage. */

import { takeCoverage } from "node:v8";
import { afterAll } from "vitest";

afterAll(() => takeCoverage());
