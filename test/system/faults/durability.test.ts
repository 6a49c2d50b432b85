import { connect } from "interlock-runtime";
import { expect, test } from "vitest";
import { COMMAND, launch } from "../../support/processes.js";
import { closedAfterTest, scratchFolder } from "../../support/queue.js";

test.each(["always", "relaxed"])(
  "with --sync %s, start-up says what a job survives, and it survives a kill",
  async (sync) => {
    const dataDir = scratchFolder();
    const serve = () => launch(COMMAND, ["serve", "--data-dir", dataDir, "--sync", sync]);
    const first = serve();
    await first.untilOutput("is active");
    const syncs = sync === "always" && !first.stdout.includes("NATS 2.9.");
    expect(first.stdout).toContain(syncs ? "survive a power cut" : "a power cut can lose");

    const client = closedAfterTest(await connect({ dataDir, logLevel: "silent" }));
    const job = await client.submit({ op: "unoffered" });
    await first.kill();
    await serve().untilOutput("is active");
    expect(await job.snapshot()).toMatchObject({ status: "queued" });
  },
);
