import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Child, until } from "./child.mjs";
import { Wire } from "./wire.mjs";

const SABOTAGE = new URL("../simulator/sabotage.mjs", import.meta.url);

/** Interlock's processes on some servers, each behind a wire of its own. */
export class Fleet {
  members = [];

  /** `without` names one of the simulator's safeguards, which every process then lacks. */
  constructor(servers, folder, without) {
    const hook = `import { register } from "node:module"; register("${SABOTAGE}", { data: "${without}" });`;
    const flags = without ? ["--import", `data:text/javascript,${encodeURIComponent(hook)}`] : [];
    Object.assign(this, { servers, folder, flags });
  }

  /** Starts a program: the one of that name in programs/. */
  async add(kind, options = {}) {
    const program = new URL(`programs/${kind}.mjs`, import.meta.url);
    const name = `${kind}-${this.all(kind).length + 1}`;
    const wire = await Wire.before(this.servers.urls);
    const settings = JSON.stringify({ name, servers: wire.urls, ...options });
    const args = [...this.flags, fileURLToPath(program), settings];
    const onOutput = (text) => appendFileSync(join(this.folder, `${name}.log`), text);
    const member = new Child(name, process.execPath, args, { onOutput });
    this.members.push(Object.assign(member, { kind, wire }));
    return member.start();
  }

  all(kind) {
    return this.members.filter((member) => member.kind === kind);
  }

  /** The supervisors that last said that they are in this state. */
  supervisors(state) {
    const stateOf = ({ output }) => [...output.matchAll(/supervisor \w+ is (\w+)/g)].at(-1)?.[1];
    return this.all("supervisor").filter(
      (member) => member.isRunning && (stateOf(member) ?? "standby") === state,
    );
  }

  /** Waits until all supervisors have started and just one is active, and gives that one. */
  untilSettled() {
    return until("one active supervisor", () => {
      const running = this.all("supervisor").filter(({ isRunning }) => isRunning);
      const active = this.supervisors("active");
      const haveStarted = running.every(({ output }) => /^started$/m.test(output));
      return haveStarted && active.length === 1 && active[0];
    });
  }

  async close() {
    await Promise.all(this.members.map((member) => member.kill()));
    for (const { wire } of this.members) wire.close();
  }
}
