/** The six kinds of move, as the search tries them. */

import type { Limits } from "./rules.js";

export type MoveKind =
  | "failover"
  | "failover-to-any"
  | "replace-secondary"
  | "replace-and-failover"
  | "replace-primary"
  | "failover-and-replace";

/** A host, by its part before the move. */
export type Part = "primary" | "secondary" | "target";

/** The limits on a host: fixed, or only the hard ones if the guest is leaving an offline host. */
export type Strictness = Limits | "unless-primary-offline" | "unless-secondary-offline";

/** Where a move takes a guest, and what it has to respect on the way. */
export interface Route {
  kind: MoveKind;
  primary: Part;
  secondary: Part | undefined;
  primaryLimits: Strictness;
  secondaryLimits: Strictness;
  /** The hosts to which the running guest migrates, in order. */
  stops: readonly Part[];
}

export const FAILOVER: Route = {
  kind: "failover",
  primary: "secondary",
  secondary: "primary",
  primaryLimits: "unless-primary-offline",
  secondaryLimits: "unless-primary-offline",
  stops: ["secondary"],
};

export const FAILOVER_TO_ANY: Route = {
  kind: "failover-to-any",
  primary: "target",
  secondary: undefined,
  primaryLimits: "unless-primary-offline",
  secondaryLimits: "none",
  stops: ["target"],
};

export const REPLACE_SECONDARY: Route = {
  kind: "replace-secondary",
  primary: "primary",
  secondary: "target",
  primaryLimits: "hard",
  secondaryLimits: "unless-secondary-offline",
  stops: [],
};

export const REPLACE_AND_FAILOVER: Route = {
  kind: "replace-and-failover",
  primary: "target",
  secondary: "primary",
  primaryLimits: "all",
  secondaryLimits: "unless-secondary-offline",
  stops: ["target"],
};

export const REPLACE_PRIMARY: Route = {
  kind: "replace-primary",
  primary: "target",
  secondary: "secondary",
  primaryLimits: "unless-primary-offline",
  secondaryLimits: "unless-primary-offline",
  stops: ["secondary", "target"],
};

export const FAILOVER_AND_REPLACE: Route = {
  kind: "failover-and-replace",
  primary: "secondary",
  secondary: "target",
  primaryLimits: "unless-primary-offline",
  secondaryLimits: "unless-primary-offline",
  stops: ["secondary"],
};
