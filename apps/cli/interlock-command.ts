import { Command, type ErrorOptions, type HelpContext } from "commander";

declare module "commander" {
  /** Commander's own, which its types leave out. Both suggest the nearest known name. */
  interface Command {
    unknownCommand(): never;
    unknownOption(flag: string): never;
  }
}

/** Commander's command, but more helpful after a slip. */
export class InterlockCommand extends Command {
  constructor(name?: string) {
    super(name);
    // A mistyped subcommand would be taken for an argument of the default one.
    this.hook("preSubcommand", () => this.refuseUnknownSubcommand());
  }

  override createCommand(name?: string): Command {
    return new InterlockCommand(name);
  }

  /** What follows "=" may be a secret, and would spoil the suggestion. */
  override unknownOption(flag: string): never {
    return super.unknownOption(flag.replace(/=.*/s, ""));
  }

  override error(message: string, options?: ErrorOptions): never {
    return super.error(`${message}\nSee "${fullNameOf(this)} --help".`, options);
  }

  /** With `--help`, a mistyped subcommand would get the help of its group. */
  override outputHelp(context?: HelpContext | ((text: string) => string)): void {
    this.refuseUnknownSubcommand();
    super.outputHelp(context as HelpContext);
  }

  private refuseUnknownSubcommand(): void {
    const [word] = this.args;
    if (this.commands.length === 0 || word === undefined || word.startsWith("-")) return;
    const known = this.createHelp().visibleCommands(this).flatMap(namesOf);
    if (!known.includes(word)) this.unknownCommand();
  }
}

export function namesOf(command: Command): string[] {
  return [command.name(), ...command.aliases()];
}

/** Such as `interlock job list`. */
export function fullNameOf(command: Command): string {
  return command.parent ? `${fullNameOf(command.parent)} ${command.name()}` : command.name();
}
