import type { Command } from "commander";
import { restore } from "../../../runtime/index.js";
import { connectOptions } from "../connection.js";
import { badInput, codeOf } from "../failure.js";
import { replicaCount } from "../input/values.js";
import { printResult } from "../output/terminal.js";
import { counted, formatTime } from "../output/wording.js";
import { sharedOptions } from "../shared-options.js";
import { examples } from "../subcommands.js";

export function define(command: Command): void {
  command
    .argument("<file>", 'a file that "interlock backup" wrote')
    .option("--replicas <n>", "copies of the namespace on a cluster", replicaCount)
    .action(async (file: string, { replicas }: { replicas?: number }) => {
      if (file === "-") throw badInput("a backup is read twice, so it cannot come from a pipe");
      const shared = sharedOptions(command);
      const summary = await restore(file, { ...(await connectOptions(shared)), replicas }).catch(
        (error: Error) => {
          // The only stored data that a restore reads is its file.
          throw codeOf(error) === "stored-data" ? badInput(error.message) : error;
        },
      );
      const { namespace, records, createdAt, restoredTo } = summary;
      const origin = `the backup of "${namespace}" from ${formatTime(createdAt)}`;
      const words = `Restored ${origin} into namespace "${restoredTo}": ${counted(records, "record")}.`;
      printResult(shared, summary, words);
    });
  examples(
    command,
    "restore queue.backup --data-dir restored",
    "restore queue.backup --server nats://n1 --namespace billing --replicas 3",
  );
}
