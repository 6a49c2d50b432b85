/** For Jest, in a project without configuration. */

const { expect, test } = require("@jest/globals");
const { readFile } = require("node:fs/promises");
const { defineOperation, exec, JobError, start } = require("interlock-runtime");
const { startInMemory } = require("interlock-runtime/testing");

const read = defineOperation({ name: "read", run: (path) => readFile(path, "utf8") });

test.each([start, startInMemory])(
  "jobs run on %p",
  async (begin) => {
    const queue = await begin();
    await queue.work([read, exec]);
    const echoed = await queue.submit(exec.job({ argv: ["echo", "hi"] }));
    expect(await echoed.result()).toMatchObject({ stdout: expect.stringContaining("hi") });
    const failed = (await queue.submit(read.job("absent"))).result();
    await expect(failed).rejects.toBeInstanceOf(JobError);
    await expect(failed).rejects.toThrow("no such file");
    expect(await queue.withLocks({ resource: ["a"] }, () => "held")).toBe("held");
    await queue[Symbol.asyncDispose]();
  },
  60_000,
);

test("the other entries load", () => {
  for (const entry of ["cluster", "maintenance"])
    expect(Object.keys(require(`interlock-runtime/${entry}`))).not.toEqual([]);
});
