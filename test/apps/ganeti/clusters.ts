/** Small clusters in the text format. */

const text = (nodes, instances, tags = []) =>
  [["main|uuid|preferred||"], nodes, instances, tags]
    .map((lines) => lines.map((line) => `${line}\n`).join(""))
    .join("\n");

/** Node a reports 7,325 MiB free, but its records leave 1,247, and failover needs 1,256. */
export const OVERSTATED = text(
  ["a|7939|4096|7325|100000|70000|4|M|uuid", "b|16000|1024|13720|100000|70000|4|N|uuid"],
  ["web|2596|15000|1|running|Y|a|b|drbd|", "mail|1256|15000|1|running|Y|b|a|drbd|"],
);

/** Both instances run on a, and c is empty. */
export const LOPSIDED = text(
  [
    "a.lan|8192|0|4096|100000|80000|4|M|uuid",
    "b.lan|8192|0|8192|100000|80000|4|N|uuid",
    "c.lan|8192|0|8192|100000|100000|4|N|uuid",
  ],
  [
    "web.lan|2048|10000|1|running|Y|a.lan|b.lan|drbd|",
    "db.lan|2048|10000|1|running|Y|a.lan|b.lan|drbd|",
  ],
);

/** Node a is offline. Neither of its instances can leave. */
export const STUCK = text(
  ["a|8192|0|2048|100000|90000|4|Y|uuid", "b|2048|0|2048|100000|100000|4|M|uuid"],
  ["big|4096|0|1|running|Y|a||sharedfile|", "local|2048|10000|1|running|Y|a||plain|"],
);

/** Room to spare, on shared storage. */
export const IDLE = text(
  ["a|8192|0|8192|0|0|4|M|uuid", "b|8192|0|7168|0|0|4|N|uuid"],
  ["web|1024|0|1|running|Y|b||ext|"],
);
