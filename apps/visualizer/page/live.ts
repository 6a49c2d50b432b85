/** The page asks again every second. So it holds no state to lose, and catches up by itself. */

import { useEffect, useState } from "preact/hooks";
import type { Actions, Views } from "../server/api.js";
import { href, type Params } from "./address.js";

export type Answer<Name extends keyof Views> = Awaited<ReturnType<Views[Name]>>;
type Outcome<Name extends keyof Actions> = Awaited<ReturnType<Actions[Name]>>;

export interface Live<Value> {
  /** The last answer, also while there is a failure. */
  data?: Value;
  failure?: Failure;
}

const REFRESH_MS = 1_000;

/** A server that is silent for this long counts as away. A slow answer is kept for the next try. */
const PATIENCE_MS = 4_000;

export class Failure extends Error {
  constructor(
    /** HTTP's; or else why there was no answer at all. */
    readonly status: number | "silent" | "unreachable",
    message: string = String(status),
  ) {
    super(message);
  }
}

const refreshers = new Set<() => void>();
let isFrozen = false;
let serverTime = Date.now();

/** By the server's clock, as of the last answer. */
export function now(): number {
  return serverTime;
}

export function setFrozen(frozen: boolean): void {
  isFrozen = frozen;
}

async function request<Value>(name: string, params: Params, init: RequestInit): Promise<Value> {
  const [response, text] = await fetch(href(`/api/${name}`, params), init)
    .then(async (begun) => [begun, await begun.text()] as const)
    .catch((error: Error) => {
      throw new Failure(
        error.name === "TimeoutError" ? "silent" : "unreachable",
        "the visualizer's server does not answer",
      );
    });
  if (!response.ok) throw new Failure(response.status, text);
  const { answer, now } = JSON.parse(text);
  serverTime = now;
  return answer;
}

/** Changes something, and has every view look again. */
export async function act<Name extends keyof Actions>(
  name: Name,
  params: Params = {},
): Promise<Outcome<Name>> {
  try {
    return await request<Outcome<Name>>(name, params, { method: "POST" });
  } finally {
    for (const refresh of refreshers) refresh();
  }
}

export function useLive<Name extends keyof Views>(
  name: Name,
  params: Params = {},
): Live<Answer<Name>> {
  const [live, setLive] = useState<Live<Answer<Name>>>({});
  useEffect(() => {
    let timer: number | undefined;
    /** Only the newest request's answer counts. */
    let newest = 0;
    const refresh = async (): Promise<void> => {
      clearTimeout(timer);
      const own = ++newest;
      const signal = AbortSignal.timeout(PATIENCE_MS);
      const outcome = await request<Answer<Name>>(name, params, { signal }).then(
        (data) => ({ data, failure: undefined }),
        (failure: Failure) => ({ failure }),
      );
      if (own !== newest) return;
      setLive((last) => ({ ...last, ...outcome }));
      wait();
    };
    const wait = (): void => {
      timer = window.setTimeout(
        () => (isFrozen || document.hidden ? wait() : refresh()),
        REFRESH_MS,
      );
    };
    refreshers.add(refresh);
    void refresh();
    return () => {
      newest++;
      clearTimeout(timer);
      refreshers.delete(refresh);
    };
  }, [name, JSON.stringify(params)]);
  return live;
}
