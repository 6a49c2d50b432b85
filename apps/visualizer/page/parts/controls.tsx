/** Buttons that change the queue. Each asks first, since what is under the pointer may just have moved. */

import { type ComponentChildren, createContext } from "preact";
import { useContext, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { JobRow } from "../../server/jobs.js";
import { go, href } from "../address.js";
import { act } from "../live.js";
import { Text } from "./labels.js";

export interface Proposal {
  question: ComponentChildren;
  /** What will happen, and any fields to fill in. */
  details: ComponentChildren;
  verb: string;
  isDestructive?: boolean;
  carryOut(fields: Record<string, string>): Promise<unknown>;
}

/** Nothing on a read-only page. */
export const ControlsContext = createContext<((proposal: Proposal) => void) | undefined>(undefined);

function Control(proposal: Proposal) {
  const propose = useContext(ControlsContext);
  if (!propose) return null;
  return (
    <button
      type="button"
      class={proposal.isDestructive ? "danger" : undefined}
      onClick={() => propose(proposal)}
    >
      {proposal.verb}
    </button>
  );
}

export function Confirmation({ proposal, onClose }: { proposal: Proposal; onClose(): void }) {
  const dialog = useRef<HTMLDialogElement>(null);
  const [isBusy, setBusy] = useState(false);
  const [error, setError] = useState<string>();
  useLayoutEffect(() => dialog.current?.showModal(), []);
  const close = (): void => dialog.current?.close();
  const submit = (event: SubmitEvent): void => {
    event.preventDefault();
    const fields = Object.fromEntries(new FormData(event.target as HTMLFormElement));
    setBusy(true);
    proposal
      .carryOut(fields as Record<string, string>)
      .then(close, ({ message }: Error) => setError(message))
      .finally(() => setBusy(false));
  };
  return (
    <dialog ref={dialog} onClose={onClose} aria-labelledby="question">
      <form onSubmit={submit}>
        <h2 id="question">{proposal.question}</h2>
        {proposal.details}
        {error && (
          <p class="problem" role="alert">
            {error}
          </p>
        )}
        <div class="buttons">
          <button type="button" onClick={close}>
            Back
          </button>
          <button
            type="submit"
            class={proposal.isDestructive ? "primary danger" : "primary"}
            disabled={isBusy}
          >
            {proposal.verb}
          </button>
        </div>
      </form>
    </dialog>
  );
}

export function CancelJob({ job: { id, status, op, endedAt } }: { job: JobRow }) {
  if (endedAt !== null) return null;
  const isOnWorker = status === "running" || status === "canceling";
  return (
    <Control
      verb="Cancel job"
      isDestructive
      question={
        <>
          Cancel job {id}, <Text of={op} />?
        </>
      }
      details={
        isOnWorker ? (
          <>
            <p>Its step is told to stop, and keeps its locks until it has.</p>
            <label class="check">
              <input type="checkbox" name="kill" defaultChecked={status === "canceling"} />
              Free its locks after 2 s, even if the step runs on
            </label>
          </>
        ) : (
          <p>It ends at once. Jobs that depend on its success will not run.</p>
        )
      }
      carryOut={({ kill }) => act("cancel", { job: id, kill })}
    />
  );
}

export function RetryJob({ job: { id, status } }: { job: JobRow }) {
  if (status !== "error" && status !== "canceled") return null;
  return (
    <Control
      verb="Retry"
      question={`Retry job ${id}?`}
      details={<p>The steps that it did not finish are submitted as a new job.</p>}
      carryOut={async () => go(href(`/jobs/${await act("retry", { job: id })}`))}
    />
  );
}

export function ChangePriority({ job: { id, priority, endedAt } }: { job: JobRow }) {
  if (endedAt !== null) return null;
  return (
    <Control
      verb="Change priority"
      question={`Change the priority of job ${id}`}
      details={
        <label class="check">
          From −20 (first) to 19 (last)
          <input
            type="number"
            name="priority"
            min={-20}
            max={19}
            defaultValue={priority}
            required
          />
        </label>
      }
      carryOut={(fields) => act("setPriority", { job: id, ...fields })}
    />
  );
}

export function RemoveFilter({ id }: { id: string }) {
  return (
    <Control
      verb="Remove filter"
      isDestructive
      question={
        <>
          Remove the filter <Text of={id} />?
        </>
      }
      details={<p>The jobs that it holds back may start at once.</p>}
      carryOut={() => act("removeFilter", { id })}
    />
  );
}

export function Drain({ isDrained }: { isDrained: boolean }) {
  return isDrained ? (
    <Control
      verb="Undrain"
      question="Undrain the queue?"
      details={<p>It takes new jobs again.</p>}
      carryOut={() => act("undrain")}
    />
  ) : (
    <Control
      verb="Drain"
      question="Drain the queue?"
      details={<p>It refuses new jobs, and goes on with those that it has.</p>}
      carryOut={() => act("drain")}
    />
  );
}
