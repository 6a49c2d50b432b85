import { defaultExclude, defineConfig } from "vitest/config";

/** Only a hung test should reach this: tests wait for conditions, on machines of any speed. */
const PATIENCE_MS = 120_000;

const shared = {
  testTimeout: PATIENCE_MS,
  hookTimeout: PATIENCE_MS,
  // The built package is loaded as users load it, and not transformed again for each file.
  server: { deps: { external: [/\/dist\//] } },
  expect: { poll: { timeout: PATIENCE_MS / 2, interval: 20 } },
  setupFiles: process.env.NODE_V8_COVERAGE ? ["test/support/coverage.ts"] : [],
};

/** The folders where a server's version can matter. `INTERLOCK_NATS_SERVER=… npm test` runs all on one. */
const SERVER_BOUND = [
  "runtime/backup",
  "runtime/nats",
  "runtime/server",
  "runtime/storage",
  "runtime/supervisor",
  "system/end-to-end",
  "system/faults",
  "system/limits",
];

export default defineConfig({
  test: {
    maxWorkers: 3,
    projects: [
      {
        test: {
          ...shared,
          name: "main",
          include: ["test/**/*.test.ts"],
          exclude: [...defaultExclude, "test/peers"],
        },
      },
      {
        // The tests that need Debian packages, and part of the suite once more on Debian's nats-server.
        test: {
          ...shared,
          name: "peers",
          include: ["peers", ...SERVER_BOUND].map((folder) => `test/${folder}/**/*.test.ts`),
          env: { INTERLOCK_NATS_SERVER: process.env.DEBIAN_NATS_SERVER ?? "/usr/sbin/nats-server" },
        },
      },
    ],
  },
});
