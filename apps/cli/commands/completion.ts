import { Argument, type Command, type Option } from "commander";
import { namesOf } from "../interlock-command.js";
import { print } from "../output/terminal.js";
import { wholeProgram } from "../program.js";
import { examples } from "../subcommands.js";

/** How each shell hands over the words before the cursor, and takes the candidates. */
const SHELLS = {
  bash: `_interlock() {
  local names flags
  _interlock_candidates "\${COMP_WORDS[@]:1:COMP_CWORD-1}"
  [[ $2 == -* ]] && names=$flags
  COMPREPLY=($(compgen -W "$names" -- "$2"))
}
complete -o default -F _interlock interlock`,
  zsh: `_interlock() {
  local names flags
  _interlock_candidates "\${(@)words[2,CURRENT-1]}"
  [[ $PREFIX == -* ]] && names=$flags
  compadd -- \${=names} || _files
}
compdef _interlock interlock`,
};

/** A command, under one of the paths that lead to it, such as `/jobs/list`. */
interface Place {
  path: string;
  command: Command;
}

export function define(command: Command): void {
  command
    .addArgument(new Argument("<shell>").choices(Object.keys(SHELLS)))
    .action(async (shell: keyof typeof SHELLS) => {
      const script = `${candidatesFunction(await wholeProgram())}\n${SHELLS[shell]}`;
      for (const line of script.split("\n")) print(line);
    });
  examples(
    command,
    "completion bash > ~/.local/share/bash-completion/completions/interlock",
    "completion zsh > ~/.interlock.zsh   # and source it in ~/.zshrc, after compinit",
  );
}

/**
 * A function for both shells, which sets `names` and `flags` from the words before the cursor.
 * It holds every name, so that a Tab need not start Node. Where no name fits, a shell offers files.
 */
function candidatesFunction(program: Command): string {
  // What follows `help` is completed as if it stood first.
  const inner = placesBelow({ path: "", command: program }).filter(({ path }) => path !== "/help");
  const candidates = inner.map(
    ({ path, command }) =>
      `${path}) names="${namesAfter(command)}" flags="${flagsOf(optionsOf(command))}" ;;`,
  );
  const values = [
    ...valueCases("*", program.options),
    ...inner.flatMap(({ path, command }) => valueCases(path, optionsOf(command))),
  ];
  return `_interlock_candidates() {
  local word= place=
  for word in "$@"; do
    case "$place/$word" in ${inner.map(({ path }) => path).join("|")}) place="$place/$word" ;; esac
  done
  case "$place" in
    "") names="${namesAfter(program)}" flags="" ;;
    ${candidates.join("\n    ")}
  esac
  flags="$flags --help ${flagsOf(program.options)}"
  case "$place:$word" in
    ${values.join("\n    ")}
  esac
}`;
}

function placesBelow({ path, command }: Place): Place[] {
  return command.commands
    .flatMap((inner) => namesOf(inner).map((name) => ({ path: `${path}/${name}`, command: inner })))
    .flatMap((place) => [place, ...placesBelow(place)]);
}

/** Its subcommands, or the choices for its first argument. */
function namesAfter({ commands, registeredArguments: [first] }: Command): string {
  return (first?.argChoices ?? commands.map((inner) => inner.name())).join(" ");
}

/** A group that is named alone stands for its first subcommand. */
function optionsOf(command: Command): readonly Option[] {
  return (command.commands[0] ?? command).options;
}

function flagsOf(options: readonly Option[]): string {
  return options.map(({ long }) => long).join(" ");
}

/** After an option that takes a value, only its choices are offered. */
function valueCases(pathPattern: string, options: readonly Option[]): string[] {
  return options
    .filter(({ required }) => required)
    .map(
      ({ long, argChoices = [] }) => `${pathPattern}:${long}) names="${argChoices.join(" ")}" ;;`,
    );
}
