import { type Guest, guestOf, NOWHERE, type Role } from "./guest.js";
import { Host, type Site } from "./host.js";
import type { Layout } from "./layout.js";
import { FAILOVER, type Part, type Route, type Strictness } from "./routes.js";
import {
  barsPrimary,
  barsSecondary,
  type Limits,
  MIGRATION,
  type Refusal,
  type Rule,
  unacceptedTag,
} from "./rules.js";
import { type Change, Scoreboard } from "./scoreboard.js";

/** A layout after a change, with the guest as it now is. */
export interface Outcome {
  layout: Layout;
  guest: Guest;
}

export interface SearchOptions {
  ignoreSoftLimits?: boolean;
  /** Hears of every candidate that a rule turns down. */
  onRefusal?: (refusal: Refusal) => void;
  /**
   * For the tools: Ganeti's answer in its words, even where that counts on an offline node.
   * @internal
   */
  asGaneti?: boolean;
}

/**
 * Tries one change after another on drafts of the hosts concerned, and allocates nothing until a
 * change is committed. A try returns the rule that forbids the change, if any.
 */
export class Trial implements Change {
  readonly drafts: Host[] = [];
  size = 0;
  guest: Guest | undefined;
  origin: Site | undefined;
  primary: Site | undefined;
  secondary: Site | undefined;

  private scoreboard: Scoreboard | undefined;
  private readonly ignoreSoftLimits: boolean;
  private readonly onRefusal: SearchOptions["onRefusal"];

  constructor(
    readonly layout: Layout,
    { ignoreSoftLimits = false, onRefusal }: SearchOptions = {},
  ) {
    this.ignoreSoftLimits = ignoreSoftLimits;
    this.onRefusal = onRefusal;
  }

  /** What bars a new guest from this primary. This books nothing. */
  barsNew(guest: Guest, primary: Host): Rule | undefined {
    const rule = barsPrimary(primary, guest, this.ignoreSoftLimits ? "hard" : "all");
    return rule && this.refuse(rule, primary, guest, undefined);
  }

  /** As in Ganeti, a new secondary's soft limits are never waived. */
  barsNewSecondary(guest: Guest, { site }: Host, secondary: Host): Rule | undefined {
    const rule = barsSecondary(secondary, guest, site.index, "all");
    return rule && this.refuse(rule, secondary, guest, site);
  }

  /** Places a new guest on hosts that do not bar it. */
  place(guest: Guest, primary: Host, secondary?: Host): undefined {
    const { site } = primary;
    // Only through locations does the primary's draft depend on the secondary.
    const isDrafted = guest === this.guest && site === this.primary && !this.origin;
    this.begin(guest, undefined, primary, secondary);
    if (isDrafted && site.locations.length === 0) this.size = 1;
    else this.draftOf(primary).bookPrimary(guest, this.secondary, 1);
    if (secondary) this.draftOf(secondary).bookSecondary(guest, site.index, 1);
    return undefined;
  }

  /** Without a target, tries the part of the move that is the same for all targets. */
  move(guest: Guest, route: Route, target?: Host): Rule | undefined {
    const primary = this.hostFor(route.primary, guest, target);
    const secondary = route.secondary && this.hostFor(route.secondary, guest, target);
    const barred = this.barsMigration(guest, route, target);
    if (barred) return barred;
    this.leave(guest, primary, secondary, route.secondary !== undefined);
    const primaryLimits = this.limitsFor(route.primaryLimits, guest);
    let secondaryLimits = this.limitsFor(route.secondaryLimits, guest);
    if (route === FAILOVER && this.origin?.offline) secondaryLimits = "mirror";
    if (route.primary === "primary")
      return (
        this.enterSecondary(guest, secondary, secondaryLimits) ??
        this.enterPrimary(guest, primary, primaryLimits)
      );
    return (
      (route.stops.length > 1 ? this.barsStopover(guest, primaryLimits) : undefined) ??
      this.enterPrimary(guest, primary, primaryLimits) ??
      this.enterSecondary(guest, secondary, secondaryLimits)
    );
  }

  /** Puts a guest elsewhere by any means. Only a host that gains a role has its hard limits. */
  transfer(guest: Guest, primary: Host, secondary?: Host): Rule | undefined {
    this.leave(guest, primary, secondary, secondary !== undefined);
    return (
      this.enterPrimary(guest, primary, primary.site === this.origin ? "none" : "hard") ??
      this.enterSecondary(guest, secondary, "hard")
    );
  }

  /** Tries only the target's part of a move, for a guest from nowhere. Tells nobody of a refusal. */
  arrive(guest: Guest, role: Role, host: Host, limits: Limits): Rule | undefined {
    const isPrimary = role === "primary";
    const rule = isPrimary
      ? barsPrimary(host, guest, limits)
      : barsSecondary(host, guest, NOWHERE, limits);
    if (rule) return rule;
    this.begin(guest, undefined, undefined, undefined);
    if (isPrimary) this.draftOf(host).bookPrimary(guest, undefined, 1);
    else this.draftOf(host).bookSecondary(guest, NOWHERE, 1);
    return undefined;
  }

  /** The layout without the guest's claims on its primary. */
  lift(guest: Guest): Layout {
    this.leave(guest, undefined, undefined, false);
    return this.layout.with(this.changed().map((draft) => draft.settled(guest, undefined)));
  }

  get board(): Scoreboard {
    this.scoreboard ??= new Scoreboard(this.layout);
    return this.scoreboard;
  }

  estimate(): number {
    return this.board.estimate(this);
  }

  score(): number {
    return this.board.exact(this);
  }

  /** Makes the last try real. It must have been allowed. */
  commit(): Outcome {
    if (!this.guest || !this.primary) throw new Error("there is no complete try to commit");
    const { instance, index } = this.guest;
    const before = this.origin && this.guest;
    const secondary = this.secondary?.index ?? before?.secondary ?? NOWHERE;
    const guest = guestOf(instance, index, this.guest, this.primary.index, secondary);
    const layout = this.layout.with(this.changed().map((draft) => draft.settled(before, guest)));
    return { layout, guest };
  }

  limitsFor(strictness: Strictness, guest: Guest): Limits {
    if (strictness === "unless-primary-offline") return this.limitsLeaving(guest.primary);
    if (strictness === "unless-secondary-offline") return this.limitsLeaving(guest.secondary);
    return strictness === "all" && this.ignoreSoftLimits ? "hard" : strictness;
  }

  private limitsLeaving(index: number): Limits {
    return this.ignoreSoftLimits || this.layout.host(index).site.offline ? "hard" : "all";
  }

  private changed(): Host[] {
    return this.drafts.slice(0, this.size);
  }

  private hostFor(part: Part, guest: Guest, target: Host | undefined): Host | undefined {
    if (part === "target") return target;
    return this.layout.host(part === "primary" ? guest.primary : guest.secondary);
  }

  private begin(guest: Guest, origin?: Host, primary?: Host, secondary?: Host): void {
    this.size = 0;
    this.guest = guest;
    this.origin = origin?.site;
    this.primary = primary?.site;
    this.secondary = secondary?.site;
  }

  private draftOf(host: Host): Host {
    for (let i = 0; i < this.size; i++) {
      const draft = this.drafts[i];
      if (draft?.site === host.site) return draft;
    }
    if (this.size === this.drafts.length) this.drafts.push(new Host(host.site));
    return (this.drafts[this.size++] as Host).copy(host);
  }

  private leave(
    guest: Guest,
    primary: Host | undefined,
    secondary: Host | undefined,
    leavesSecondary: boolean,
  ): void {
    const origin = this.layout.host(guest.primary);
    const mirror = leavesSecondary ? this.layout.host(guest.secondary) : undefined;
    this.begin(guest, origin, primary, secondary);
    this.draftOf(origin).bookPrimary(guest, mirror?.site, -1);
    if (mirror) this.draftOf(mirror).bookSecondary(guest, guest.primary, -1);
  }

  private enterPrimary(guest: Guest, host: Host | undefined, limits: Limits): Rule | undefined {
    if (!host) return undefined;
    const draft = this.draftOf(host);
    const rule = barsPrimary(draft, guest, limits);
    if (rule) return this.refuse(rule, draft, guest, undefined);
    draft.bookPrimary(guest, this.secondary, 1);
    // A guest that stays is still in the draft's lists, and would conflict with itself.
    if (host.site === this.origin) draft.tagConflicts = host.tagConflicts;
    return undefined;
  }

  private enterSecondary(guest: Guest, host: Host | undefined, limits: Limits): Rule | undefined {
    if (!host) return undefined;
    const draft = this.draftOf(host);
    const primary = this.primary?.index ?? NOWHERE;
    const rule = barsSecondary(draft, guest, primary, limits);
    if (rule) return this.refuse(rule, draft, guest, this.primary);
    draft.bookSecondary(guest, primary, 1);
    return undefined;
  }

  /** While its primary is replaced, the guest runs on its secondary. */
  private barsStopover(guest: Guest, limits: Limits): Rule | undefined {
    const draft = this.draftOf(this.layout.host(guest.secondary));
    const rule = barsPrimary(draft, guest, limits);
    return rule && this.refuse(rule, draft, guest, undefined);
  }

  private barsMigration(guest: Guest, route: Route, target: Host | undefined): Rule | undefined {
    let from = this.layout.host(guest.primary);
    for (const stop of route.stops) {
      const to = this.hostFor(stop, guest, target);
      if (!to) break;
      if (unacceptedTag(from.site, to.site) !== undefined)
        return this.refuse(MIGRATION, to, guest, from.site);
      from = to;
    }
    return undefined;
  }

  private refuse(rule: Rule, host: Host, guest: Guest, peer: Site | undefined): Rule {
    this.onRefusal?.({
      instance: guest.instance.name,
      node: host.site.name,
      rule: rule.name,
      message: rule.explain(host, guest, peer),
    });
    return rule;
  }
}
