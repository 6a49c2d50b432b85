import type { Client, LockSnapshot, LockUser } from "../../../runtime/index.js";
import { type Fields, type Table, tableOf } from "./query.js";

function nameOf(lock: LockSnapshot): string {
  if ("global" in lock) return "cluster/BGL";
  return `${lock.level}/${"name" in lock ? lock.name : "[lockset]"}`;
}

function ownerOf(user: LockUser): string {
  return "job" in user ? `job:${user.job}` : (user.label ?? user.holder);
}

function pendingOf({ waiters }: LockSnapshot): unknown[] {
  return waiters.map((user) => [user.mode.replace("intend-", ""), [ownerOf(user)]]);
}

const LOCK_FIELDS: Fields<LockSnapshot> = {
  name: ["Name", "text", "Its level and name", nameOf],
  mode: ["Mode", "other", "Shared or exclusive", ({ state }) => (state === "free" ? null : state)],
  owner: ["Owner", "other", "Who holds it", ({ holders }) => holders.map(ownerOf)],
  pending: ["Pending", "other", "Who waits for it, in which mode", pendingOf],
};

/** Only the locks that are held or waited for. */
export function lockTable(client: Client): Table {
  return tableOf("name", LOCK_FIELDS, () => client.locks.list());
}
