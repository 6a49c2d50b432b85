import { pino } from "pino";

export const silentLogger = pino({ level: "silent" });

/** A logger, with all that it was told as `records`, and more briefly as `lines` of "level: message". */
export function recordingLogger(level = "info") {
  const records = [];
  const lines: string[] = [];
  const write = (json: string) => {
    const record = JSON.parse(json);
    records.push(record);
    lines.push(`${pino.levels.labels[record.level]}: ${record.msg}`);
  };
  return { logger: pino({ level }, { write }), records, lines };
}
