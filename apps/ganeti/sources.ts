/** Where clusters come from. This is the library's only I/O. */

import { readFileSync } from "node:fs";
import { decodeText } from "../text-encoding.js";
import { parseAllocatorMessage } from "./formats/allocator.js";
import { parseRapiAnswers, RAPI_RESOURCES, type RapiAnswers } from "./formats/rapi.js";
import { parseCluster } from "./formats/text-reader.js";
import { whereIn } from "./formats/words.js";
import { type Cluster, ClusterError } from "./model/cluster.js";

/** As Ganeti's tools have them. */
const RAPI_PORT = 5080;
const RAPI_TIMEOUT_MS = 60_000;

const FILE_FAILURES: Record<string, string> = {
  ENOENT: "does not exist (No such file or directory)",
  EISDIR: "inappropriate type (is a directory)",
  ENOTDIR: "inappropriate type (Not a directory)",
  EACCES: "permission denied (Permission denied)",
};

const NETWORK_FAILURES: Record<string, string> = {
  ECONNREFUSED: "CurlCouldntConnect",
  ENOTFOUND: "CurlCouldntResolveHost",
  EAI_AGAIN: "CurlCouldntResolveHost",
  ABORT_ERR: "CurlOperationTimeout",
  EPROTO: "CurlSSLConnectError",
};

/** A file that cannot be opened, in the words of Ganeti's tools. */
export class FileError extends ClusterError {
  constructor(path: string, cause: unknown) {
    const { code = "", message } = cause as NodeJS.ErrnoException;
    super(`${path}: openFile: ${FILE_FAILURES[code] ?? message}`);
  }
}

/** Unlike `path.join`, this leaves the folder as it was typed, as Ganeti's messages have it. */
export function inFolder(folder: string, file: string): string {
  return folder === "" || folder.endsWith("/") ? folder + file : `${folder}/${file}`;
}

/** Reads UTF-8 or UTF-16. `-` is standard input. */
export async function readTextFile(path: string): Promise<string> {
  let bytes: Uint8Array;
  try {
    bytes = path === "-" ? Buffer.concat(await process.stdin.toArray()) : readFileSync(path);
  } catch (error) {
    throw new FileError(path, error);
  }
  return decoded(bytes, path);
}

function decoded(bytes: Uint8Array, source: string): string {
  const result = decodeText(bytes);
  if ("text" in result) return result.text;
  throw new ClusterError(result.problem + whereIn(source, result.line, result.column));
}

/**
 * Reads a file in the text format or an allocator's JSON, whichever it is, or the remote API at a
 * URL. `file://FOLDER` holds that API's answers as `groups.json`, `nodes.json` and so on.
 */
export async function loadCluster(source: string): Promise<Cluster> {
  if (/^(file|https?):\/\//.test(source)) return loadFromRapi(source);
  const text = await readTextFile(source);
  return /^\s*\{/.test(text)
    ? parseAllocatorMessage(text, source).cluster
    : parseCluster(text, source);
}

/** `master` is a host name or a URL. */
export async function loadFromRapi(master: string): Promise<Cluster> {
  const base = master.includes(":") ? master : `https://${master}:${RAPI_PORT}`;
  const answers: Partial<RapiAnswers> = {};
  for (const resource of RAPI_RESOURCES)
    answers[resource] = await (master.startsWith("file://")
      ? readTextFile(inFolder(master.slice("file://".length), `${resource}.json`))
      : download(`${base}/2/${resource}${resource === "info" ? "" : "?bulk=1"}`));
  return parseRapiAnswers(answers as RapiAnswers);
}

/** Like Ganeti's tools, this does not verify the certificate, which a cluster signs itself. */
async function download(url: string): Promise<string> {
  const { get } = await (url.startsWith("https:") ? import("node:https") : import("node:http"));
  const options = { rejectUnauthorized: false, signal: AbortSignal.timeout(RAPI_TIMEOUT_MS) };
  const body = new Promise<Buffer[]>((resolve, reject) => {
    get(url.includes("://") ? url : `http://${url}`, options, (response) => {
      if ((response.statusCode ?? 0) < 400) return resolve(response.toArray());
      response.resume();
      reject(new Error("CurlHttpReturnedError"));
    }).on("error", reject);
  });
  const chunks = await body.catch(({ code = "", message }: NodeJS.ErrnoException) => {
    const shown = url.replace(/(^|\/\/)([^/:]*):[^/]*@/, "$1$2:***@");
    throw new ClusterError(`Curl error for '${shown}', error ${NETWORK_FAILURES[code] ?? message}`);
  });
  return decoded(Buffer.concat(chunks), "the answer");
}
