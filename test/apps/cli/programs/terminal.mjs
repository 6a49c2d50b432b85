/** Preloaded, it makes the command take its output for a terminal of 60 columns. */

for (const stream of [process.stdout, process.stderr])
  Object.assign(stream, { isTTY: true, columns: 60, rows: 24, getColorDepth: () => 4 });
