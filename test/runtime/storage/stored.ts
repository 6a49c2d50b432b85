/** What the tests of stored data share: reaching past Interlock to its streams, and what to compare. */

import { headers } from "nats";

/** Stores one message, given as a line of a backup has it. */
export async function put(nats, { stream, topic, headers: fields, text, base64 }) {
  const marks = headers();
  for (const [name, value] of Object.entries(fields)) marks.set(name, value);
  const data = text === undefined ? Buffer.from(base64, "base64") : Buffer.from(text);
  const subject = `interlock.default.store.${stream}.${topic}`;
  return (await nats.jetstream().publish(subject, data, { headers: marks })).seq;
}

export function snapshots(client, ids: number[]) {
  return Promise.all(ids.map((id) => client.job(id).snapshot()));
}
