import { connect } from "nats";
import { closedAfterTest } from "./queue.js";

/** The default namespace's streams, by the part of their subjects that tells them apart. */
export const STREAMS = {
  journal: "INTERLOCK_default",
  checkpoints: "INTERLOCK-CHECKPOINTS_default",
  archive: "INTERLOCK-ARCHIVE_default",
  lease: "INTERLOCK-LEASE_default",
};

/** A stock NATS client that knows only the documented subjects. */
export async function bareClient({ servers, token }) {
  const nats = closedAfterTest(await connect({ servers, token }));
  const ask = async (subject, body) => {
    const data =
      typeof body === "string" || body instanceof Uint8Array ? body : JSON.stringify(body);
    return (await nats.request(`interlock.default.${subject}`, data, { timeout: 30_000 })).json();
  };
  return { nats, ask, streams: (await nats.jetstreamManager()).streams };
}
