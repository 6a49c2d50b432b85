import required from "./required.cjs";

/**
 * One value for all copies of this version of the package in a process, such as its ES module and
 * its CommonJS build. Another version keeps its own, since it may use the value differently.
 */
export function sharedByCopies<Value>(name: string, make: () => Value): Value {
  const key = Symbol.for(`interlock.${required.manifest.version}.${name}`);
  const shared: { [key: symbol]: Value } = globalThis as Record<symbol, never>;
  shared[key] ??= make();
  return shared[key];
}
