/** A command line with the habits, the messages and the layout of Haskell's GetOpt. */

import { closest, distance } from "fastest-levenshtein";

/** Two swapped letters are this many edits. */
const MAX_SLIP_EDITS = 2;

export interface Option<Settings> {
  short?: string;
  long: string;
  /** The value's name in the help. An optional value has to be attached, as in `-pname`. */
  value?: string;
  optional?: boolean;
  help: string;
  /** What a shell is to complete the value with. */
  completion?: string;
  read(value: string | undefined, settings: Settings): Partial<Settings>;
}

export interface CommandLine<Settings> {
  given: { option: Option<Settings>; value: string | undefined }[];
  operands: string[];
  errors: string[];
}

export function describeOptions<Settings>(options: readonly Option<Settings>[]): string {
  const rows = options.map(({ short, long, value, optional, help }) => {
    const withValue = (separator: string, attached: string): string => {
      if (value === undefined) return "";
      return optional ? `[${attached}${value}]` : `${separator}${value}`;
    };
    return {
      short: short ? `-${short}${withValue(" ", "")}` : "",
      long: `--${long}${withValue("=", "=")}`,
      help,
    };
  });
  const shortWidth = Math.max(...rows.map(({ short }) => short.length));
  const longWidth = Math.max(...rows.map(({ long }) => long.length));
  return rows
    .map(
      ({ short, long, help }) =>
        `  ${short.padEnd(shortWidth)}  ${long.padEnd(longWidth)}  ${help}\n`,
    )
    .join("");
}

/** `extras` count only where no option matches, so they make no abbreviation ambiguous. */
export function getopt<Settings>(
  args: readonly string[],
  options: readonly Option<Settings>[],
  extras: readonly Option<Settings>[],
): CommandLine<Settings> {
  const line: CommandLine<Settings> = { given: [], operands: [], errors: [] };
  const unknown: string[] = [];
  const words = [...args];

  const accept = (option: Option<Settings>, flag: string, attached: string | undefined): void => {
    const isRequired = option.value !== undefined && !option.optional;
    const value = attached ?? (isRequired ? words.shift() : undefined);
    if (isRequired && value === undefined)
      line.errors.push(`option \`${flag}' requires an argument ${option.value}\n`);
    else if (option.value === undefined && value !== undefined)
      line.errors.push(`option \`${flag}' doesn't allow an argument\n`);
    else line.given.push({ option, value });
  };

  const readLong = (word: string): void => {
    const [, name = "", value] = /^--([^=]*)(?:=(.*))?$/s.exec(word) ?? [];
    const [option, ...others] = matching(name, options) ?? matching(name, extras) ?? [];
    if (!option) unknown.push(word);
    else if (others.length === 0) accept(option, `--${name}`, value);
    else {
      const choices = describeOptions([option, ...others]);
      line.errors.push(`option \`--${name}' is ambiguous; could be one of:\n${choices}`);
    }
  };

  const readShort = (word: string): void => {
    const [flag, rest] = [word.slice(0, 2), word.slice(2)];
    const option = options.find(({ short }) => short === word[1]);
    const takesValue = option?.value !== undefined;
    if (!takesValue && rest) words.unshift(`-${rest}`);
    if (option) accept(option, flag, (takesValue && rest) || undefined);
    else unknown.push(flag);
  };

  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    if (word === "--") line.operands.push(...words.splice(0));
    else if (word.startsWith("--")) readLong(word);
    else if (/^-./s.test(word)) readShort(word);
    else line.operands.push(word);
  }
  const known = [...options, ...extras].map(({ long }) => `--${long}`);
  for (const word of unknown)
    line.errors.push(`unrecognized option \`${word}'\n${suggestionFor(word, known)}`);
  return line;
}

function suggestionFor(word: string, known: string[]): string {
  const [typed = ""] = word.split("=");
  const nearest = closest(typed, known);
  return distance(typed, nearest) <= MAX_SLIP_EDITS ? `(Did you mean ${nearest}?)\n` : "";
}

function matching<Settings>(
  name: string,
  options: readonly Option<Settings>[],
): Option<Settings>[] | undefined {
  const exact = options.filter(({ long }) => long === name);
  const found = exact.length > 0 ? exact : options.filter(({ long }) => long.startsWith(name));
  return found.length > 0 ? found : undefined;
}
