/** What the viewer chooses. It is kept in the address. */

import type { ComponentChildren } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { currentParams, go, hrefWith } from "../address.js";

/** A search starts once the typing has rested for this long. */
const TYPING_MS = 200;

/** The most that the supervisor takes. */
const MAX_SEARCH_CHARS = 256;

interface ChoiceProps {
  label: string;
  param: string;
  chosen: unknown;
  options: (readonly [value: string | number | undefined, label: ComponentChildren])[];
}

/** Links that each set one parameter of the address. */
export function Choice({ label, param, chosen, options }: ChoiceProps) {
  return (
    <nav class="choice" aria-label={label}>
      {options.map(([value, name]) => (
        <a
          key={String(value)}
          href={hrefWith({ [param]: value, after: undefined })}
          aria-current={value === chosen}
        >
          {name}
        </a>
      ))}
    </nav>
  );
}

/** Keeps the parameter `search`. */
export function Search({ label }: { label: string }) {
  const { search = "" } = currentParams();
  const input = useRef<HTMLInputElement>(null);
  const timer = useRef<number | undefined>(undefined);
  useEffect(() => () => clearTimeout(timer.current), []);
  useEffect(() => {
    if (input.current && input.current !== document.activeElement) input.current.value = search;
  }, [search]);
  const apply = (): void =>
    go(hrefWith({ search: input.current?.value || undefined, after: undefined }), "replaceState");
  const onInput = (): void => {
    clearTimeout(timer.current);
    timer.current = window.setTimeout(apply, TYPING_MS);
  };
  return (
    <input
      ref={input}
      type="search"
      aria-label={label}
      placeholder={label}
      maxLength={MAX_SEARCH_CHARS}
      onInput={onInput}
    />
  );
}
