import { expect } from "vitest";
import { serveVisualizer } from "../../../dist/apps/cli/listening.js";
import { closedAfterTest } from "../../support/queue.js";

/** A visualizer for a client, with the addresses of its pages and the answers of its API. */
export async function visualize(client, options = {}) {
  const { url, close } = closedAfterTest(await serveVisualizer(client, options));
  const at = (path) => {
    const address = new URL(path, url);
    address.searchParams.set("token", new URL(url).searchParams.get("token"));
    return address.href;
  };
  const ask = async (question) => {
    const response = await fetch(at(`/api/${question}`));
    if (!response.ok) throw new Error(`${response.status} ${await response.text()}`);
    return (await response.json()).answer;
  };
  const expectAnswer = (question, pick = (answer) => answer) =>
    expect.poll(async () => pick(await ask(question)));
  return { url, at, ask, expectAnswer, close };
}
