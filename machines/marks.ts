type Class = abstract new (...args: never[]) => object;

/**
 * Makes `instanceof` also hold for what another copy of the package made. A process has two where a
 * global command loads a project's module, or where a tool loads CommonJS by itself, as `tsx` does.
 */
export function knowByMark(known: Class, name: string): void {
  const mark = Symbol.for(`interlock.class.${name}`);
  Object.defineProperty(known.prototype, mark, { value: true });
  Object.defineProperty(known, Symbol.hasInstance, {
    value(this: Class, value: unknown): boolean {
      // Subclasses inherit this function, and not every marked value is one of theirs.
      if (this !== known) return Function.prototype[Symbol.hasInstance].call(this, value);
      return typeof value === "object" && value !== null && mark in value;
    },
  });
}
