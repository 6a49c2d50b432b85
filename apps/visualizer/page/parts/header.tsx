import { useLayoutEffect, useMemo, useState } from "preact/hooks";
import { href } from "../address.js";
import { type Answer, type Failure, now, setFrozen } from "../live.js";
import { clock } from "../wording.js";

const SECTIONS = {
  "": "Queue",
  jobs: "Jobs",
  locks: "Locks",
  timeline: "Timeline",
  machines: "Machines",
};

interface HeaderProps {
  section: string;
  status: Answer<"status"> | undefined;
  isConnected: boolean;
}

export function Header({ section, status, isConnected }: HeaderProps) {
  const [isFrozen, setIsFrozen] = useState(false);
  useLayoutEffect(() => setFrozen(isFrozen), [isFrozen]);
  const state = isFrozen ? "frozen" : isConnected ? "live" : "disconnected";
  return (
    <header>
      <a class="brand" href={href("/")}>
        <img src={href("/icon.svg")} alt="" width={22} height={22} />
        <b>Interlock</b>
        <span class="muted">{status?.namespace}</span>
      </a>
      <nav aria-label="Views">
        {Object.entries(SECTIONS).map(([path, name]) => (
          <a
            key={path}
            href={href(`/${path}`)}
            aria-current={path === section ? "page" : undefined}
          >
            {name}
          </a>
        ))}
      </nav>
      <div class="tools">
        {status?.readOnly && <span class="chip">read-only</span>}
        <span class={`pulse ${state}`}>{state}</span>
        <button type="button" onClick={() => setIsFrozen(!isFrozen)}>
          {isFrozen ? "Resume" : "Freeze"}
        </button>
        <ThemeSwitch />
      </div>
    </header>
  );
}

/** The system's theme, until the viewer chooses. */
function ThemeSwitch() {
  const [chosen, choose] = useState(localStorage.getItem("theme"));
  useLayoutEffect(() => {
    if (!chosen) return;
    document.documentElement.dataset.theme = chosen;
    localStorage.setItem("theme", chosen);
  }, [chosen]);
  const isDark = chosen ? chosen === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  const other = isDark ? "light" : "dark";
  const label = `Switch to the ${other} theme`;
  return (
    <button type="button" aria-label={label} title={label} onClick={() => choose(other)}>
      ◐
    </button>
  );
}

export function Connection({ failure }: { failure: Failure | undefined }) {
  const since = useMemo(now, [failure === undefined]);
  if (!failure) return null;
  if (failure.status === 401) {
    return (
      <p class="banner" role="alert">
        <b>Disconnected.</b> The visualizer has restarted. Open the new URL that it printed.
      </p>
    );
  }
  return (
    <p class="banner" role="alert">
      <b>Disconnected.</b>{" "}
      {failure.status === "unreachable"
        ? "The visualizer's server is away."
        : "No supervisor answers."}{" "}
      This is how things stood at {clock(since)}; the page will catch up by itself.
    </p>
  );
}
