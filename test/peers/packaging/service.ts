/** A service in a CommonJS project, with every entry of the package. */

import { type Client, defineOperation, start } from "interlock-runtime";
import * as cluster from "interlock-runtime/cluster";
import * as maintenance from "interlock-runtime/maintenance";
import { startInMemory } from "interlock-runtime/testing";

const double = defineOperation({
  name: "double",
  run: (n: number, step) => `${2 * n} in ${step.client.namespace}`,
});

async function doubleOn(client: Client): Promise<string> {
  await using _worker = await client.work([double]);
  // @ts-expect-error: the types are real ones.
  double.job("21");
  return await (await client.submit(double.job(21))).result();
}

async function main(): Promise<void> {
  await using real = await start();
  await using inMemory = await startInMemory();
  console.log(await doubleOn(real), await doubleOn(inMemory), typeof cluster, typeof maintenance);
}

main();
