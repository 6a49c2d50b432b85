import { randomBytes } from "node:crypto";
import { readFile } from "node:fs/promises";
import type { IncomingMessage, RequestListener } from "node:http";
import { type Client, InterlockError } from "../../../runtime/index.js";
import { MACHINE_NAMES } from "../charts.js";
import { actionsOf, type Endpoint, viewsOf } from "./api.js";
import { admit, Refusal, SAFETY_HEADERS } from "./guard.js";
import { Observer } from "./observer.js";
import { RecentAnswers } from "./recent-answers.js";

export interface Visualizer {
  readonly token: string;
  /** For a server on loopback. */
  readonly listener: RequestListener;
  /** Leaves the client open. */
  close(): void;
}

type Reply = [status: number, type: string, body: string];

const TOKEN_BYTES = 24;

const FILES = {
  "/page.js": "text/javascript",
  "/page.css": "text/css",
  "/icon.svg": "image/svg+xml",
};
const PAGE_PATH = new RegExp(
  `^/(jobs(/[^/]+)?|locks|timeline|machines(/(${MACHINE_NAMES.join("|")}))?)?$`,
);

/** Serves the page for a client's queue, to whoever has the token. */
export async function createVisualizer(
  client: Client,
  { readOnly = false } = {},
): Promise<Visualizer> {
  const token = randomBytes(TOKEN_BYTES).toString("base64url");
  const files = new Map<string, Reply>();
  for (const [path, type] of Object.entries(FILES))
    files.set(path, [
      200,
      type,
      await readFile(new URL(`../page${path}`, import.meta.url), "utf8"),
    ]);
  const observer = new Observer(client);
  const recent = new RecentAnswers();
  const views = new Map<string, Endpoint>(Object.entries(viewsOf(observer, recent, readOnly)));
  const actions = new Map<string, Endpoint>(Object.entries(actionsOf(client)));
  const json = (answer: unknown): Reply => [
    200,
    "application/json",
    JSON.stringify({ answer, now: observer.now }),
  ];

  async function respond(request: IncomingMessage): Promise<Reply> {
    const [path = "", ...rest] = (request.url ?? "").split("?");
    const { token: given, ...query } = Object.fromEntries(new URLSearchParams(rest.join("?")));
    admit(request, given, token);
    const name = /^\/api\/(\w+)$/.exec(path)?.[1] ?? "";
    const [view, action] = [views.get(name), actions.get(name)];
    if (request.method !== (action ? "POST" : "GET"))
      throw new Refusal(405, `${path} takes only ${action ? "POST" : "GET"}`);
    // It is cheap, and tells the page whether it is live.
    if (view && name === "status") return json(await view(query));
    if (view) return json(await recent.get(JSON.stringify([name, query]), () => view(query)));
    if (action && readOnly) throw new Refusal(403, "this visualizer is read-only");
    if (action) return json(await action(query).finally(() => recent.clear()));
    if (PAGE_PATH.test(path)) return [200, "text/html", documentFor(token)];
    return files.get(path) ?? [404, "text/plain", `there is nothing at ${path}`];
  }

  return {
    token,
    async listener(request, response) {
      const [status, type, body] = await respond(request).catch(explain);
      response.writeHead(status, { ...SAFETY_HEADERS, "Content-Type": `${type}; charset=utf-8` });
      response.end(body);
    },
    close: () => observer.close(),
  };
}

function explain(error: unknown): Reply {
  return [statusFor(error), "text/plain", error instanceof Error ? error.message : String(error)];
}

function statusFor(error: unknown): number {
  if (error instanceof Refusal) return error.status;
  if (!(error instanceof InterlockError)) return 500;
  if (error.code === "no-supervisor" || error.code === "closed") return 503;
  return error.code.startsWith("unknown-") ? 404 : 400;
}

function documentFor(token: string): string {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Interlock</title>
<link rel="icon" href="/icon.svg?token=${token}">
<link rel="stylesheet" href="/page.css?token=${token}">
<script type="module" src="/page.js?token=${token}"></script>
<body><noscript>The visualizer needs JavaScript.</noscript>
`;
}
