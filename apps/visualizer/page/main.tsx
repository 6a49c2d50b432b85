import { render } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { usePath } from "./address.js";
import { type Answer, useLive } from "./live.js";
import { Confirmation, ControlsContext, type Proposal } from "./parts/controls.js";
import { Connection, Header } from "./parts/header.js";
import { JobView } from "./views/job.js";
import { JobsView } from "./views/jobs.js";
import { LocksView } from "./views/locks.js";
import { MachinesView } from "./views/machines.js";
import { QueueView } from "./views/queue.js";
import { TimelineView } from "./views/timeline.js";
import "./styles/base.css";
import "./styles/parts.css";
import "./styles/waits.css";
import "./styles/plot.css";
import "./styles/timeline.css";
import "./styles/chart.css";

function App() {
  const path = usePath();
  const { data: status, failure } = useLive("status");
  const [proposal, propose] = useState<Proposal>();
  const main = useRef<HTMLElement>(null);
  const [, section = "", item] = path.split("/");

  useEffect(() => {
    const title = [section || "queue", item].join(" ").trim();
    document.title = `${title} · ${status?.namespace ?? ""} · Interlock`;
  }, [path, status?.namespace]);

  // As after a page load, the keyboard starts from the top of what is new.
  useEffect(() => {
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [path]);

  return (
    <ControlsContext.Provider value={status?.readOnly === false ? propose : undefined}>
      <Header section={section} status={status} isConnected={!failure} />
      <Connection failure={failure} />
      <main ref={main} tabIndex={-1} class={failure ? "stale" : undefined}>
        {status && <View key={path} section={section} item={item} status={status} />}
      </main>
      {proposal && <Confirmation proposal={proposal} onClose={() => propose(undefined)} />}
    </ControlsContext.Provider>
  );
}

interface ViewProps {
  section: string;
  item: string | undefined;
  status: Answer<"status">;
}

function View({ section, item, status }: ViewProps) {
  switch (section) {
    case "jobs":
      return item ? <JobView id={item} /> : <JobsView status={status} />;
    case "locks":
      return <LocksView />;
    case "timeline":
      return <TimelineView status={status} />;
    case "machines":
      return <MachinesView name={item} />;
    default:
      return <QueueView status={status} />;
  }
}

render(<App />, document.body.appendChild(document.createElement("div")));
