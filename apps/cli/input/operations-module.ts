import { statSync } from "node:fs";
import {
  type AnyOperation,
  type Around,
  exec,
  isOperation,
  sleep,
} from "../../../runtime/index.js";
import { badInput } from "../failure.js";
import { adviceOn, importFile } from "./typescript.js";

/** The mark of `exec`, whichever copy of the package the module has loaded. */
const BUILT_IN_EXEC = Symbol.for("interlock.exec");

/** What a module gives a worker. */
export interface Offer {
  operations: AnyOperation[];
  around?: Around;
}

/** The operations that a module exports, and the built-in ones whose names those leave free. */
export async function loadOperations(
  path: string | undefined,
  { allowExec }: { allowExec: boolean },
): Promise<Offer> {
  const { operations: own, around }: Offer =
    path === undefined ? { operations: [] } : await exportedBy(path);
  if (!allowExec && own.some((operation) => BUILT_IN_EXEC in operation))
    throw badInput(`${path} exports the built-in "exec", which needs --allow-exec`);
  const builtIn: AnyOperation[] = allowExec ? [sleep, exec] : [sleep];
  const free = builtIn.filter(({ name }) => own.every((other) => other.name !== name));
  return { operations: [...own, ...free], around };
}

/** An operation may be exported by itself, in a list, or as a field of the default export. */
async function exportedBy(path: string): Promise<Offer> {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile())
    throw badInput(`cannot load ${path}: there is no such file`);
  const module = await importFile(path).catch((error: unknown) => {
    const { code, stack = String(error) } = Object(error);
    const cause =
      code === "ERR_UNKNOWN_FILE_EXTENSION"
        ? "this Node reads only JavaScript; compile it first, or set NODE_OPTIONS to a loader"
        : String(stack).replace(/\n\s+at .*node:internal.*/g, "");
    throw badInput(`cannot load ${path}: ${adviceOn(path, code) ?? cause}`);
  });
  // What was compiled to CommonJS has its default export one level further down.
  const holders = [module, module.default, Object(module.default).default].map(Object);
  const exported = holders.flatMap((holder) => Object.values(holder));
  const operations = [...new Set(exported.flat().filter(isOperation))];
  if (operations.length === 0)
    throw badInput(`${path} exports no operation; export what defineOperation returns`);
  const around = holders
    .map((holder) => holder.around)
    .find((value) => typeof value === "function");
  return { operations, around };
}
