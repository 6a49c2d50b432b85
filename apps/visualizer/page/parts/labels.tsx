/** How names and states are shown, and the links that they are. */

import { printableLines } from "../../../printable.js";
import { href } from "../address.js";
import { lockLabel } from "../wording.js";

/** A state has a shape as well as a colour. */
const GLYPHS: Record<string, string> = {
  queued: "○",
  waiting: "◔",
  running: "●",
  canceling: "◒",
  success: "✓",
  error: "✕",
  canceled: "⊘",
  busy: "●",
  draining: "◒",
  closed: "⊘",
  lost: "✕",
  shared: "◐",
  exclusive: "●",
  recovering: "◔",
  active: "●",
  deposed: "✕",
  stopped: "⊘",
};

const MAX_TEXT_CHARS = 200;

/** A name that a user chose, which may be any text. */
export function Text({ of: text }: { of: string }) {
  const shown = text.length > MAX_TEXT_CHARS ? `${text.slice(0, MAX_TEXT_CHARS)}…` : text;
  return <bdi>{printableLines(shown) || '""'}</bdi>;
}

export function State({ is }: { is: string }) {
  return (
    <span class={`state ${is}`}>
      <span aria-hidden="true">{GLYPHS[is] ?? "○"}</span> {is}
    </span>
  );
}

export function JobLink({ id }: { id: number }) {
  return <a href={href(`/jobs/${id}`)}>job&nbsp;{id}</a>;
}

export function TagLink({ tag }: { tag: string }) {
  return (
    <a href={href("/jobs", { tag })}>
      <Text of={tag} />
    </a>
  );
}

export function ActorLink({ machine, id }: { machine: string; id: string }) {
  return (
    <a href={href(`/machines/${machine}`, { actor: id })}>
      <Text of={machine === "lock" ? lockLabel(id) : id} />
    </a>
  );
}
