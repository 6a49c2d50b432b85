/** Servers and processes to break. All that is made here ends with the test. */

import { connect } from "interlock-runtime";
import { Fleet } from "../../chaos/fleet.mjs";
import { Servers } from "../../chaos/servers.mjs";
import { Wire } from "../../chaos/wire.mjs";
import { closedAfterTest, scratchFolder } from "../../support/queue.js";

export async function setScene(shape: "single" | "cluster" = "single") {
  const folder = scratchFolder();
  const servers = closedAfterTest(await Servers[shape](folder));
  await servers.start();
  const fleet = closedAfterTest(new Fleet(servers, folder));
  const connectTo = async (urls) =>
    closedAfterTest(await connect({ servers: urls, logLevel: "silent" }));
  return {
    servers,
    fleet,
    client: await connectTo(servers.urls),

    /** Gives the active one. */
    async addSupervisors(count, options = {}) {
      for (let added = 0; added < count; added++) await fleet.add("supervisor", options);
      return fleet.untilSettled();
    },

    /** A client in this process, with a network of its own. */
    async wiredClient() {
      const wire = closedAfterTest(await Wire.before(servers.urls));
      return { wire, client: await connectTo(wire.urls) };
    },
  };
}
