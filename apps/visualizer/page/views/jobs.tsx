import { formatDuration } from "../../../wording.js";
import type { JobRow } from "../../server/jobs.js";
import { currentParams, href, hrefWith } from "../address.js";
import { type Answer, now, useLive } from "../live.js";
import { Choice, Search } from "../parts/choices.js";
import { Empty, Pending, Table } from "../parts/containers.js";
import { FirstJob } from "../parts/first-job.js";
import { State, TagLink, Text } from "../parts/labels.js";
import { short } from "../wording.js";

export function JobsView({ status: { jobs: counts, lastJobId } }: { status: Answer<"status"> }) {
  const { status, search, tag, op, after, oldestFirst } = currentParams();
  const live = useLive("jobs", { status, search, tag, op, after, oldestFirst });
  const statuses = Object.entries(counts).map(
    ([name, count]) =>
      [
        name,
        <>
          {name} <span class="muted">{short(count)}</span>
        </>,
      ] as const,
  );
  return (
    <>
      <div class="heading">
        <h1>Jobs</h1>
        <Search label="Search by id, tag, key or operation" />
      </div>
      <div class="toolbar">
        <Choice
          label="Status"
          param="status"
          chosen={status}
          options={[[undefined, "all"], ...statuses]}
        />
        <Choice
          label="Order"
          param="oldestFirst"
          chosen={oldestFirst}
          options={[
            [undefined, "newest"],
            ["true", "oldest"],
          ]}
        />
        {Object.entries({ tag, op }).map(
          ([name, value]) =>
            value !== undefined && (
              <a
                key={name}
                class="chip"
                href={hrefWith({ [name]: undefined, after: undefined })}
                title="Show the others again"
              >
                {name}: <Text of={value} /> ✕
              </a>
            ),
        )}
      </div>
      {lastJobId === 0 ? (
        <FirstJob />
      ) : (
        <section class="card" aria-label="Jobs">
          {live.data && live.failure?.status !== 400 ? (
            <Page {...live.data} isFirst={after === undefined} />
          ) : (
            <Pending live={live} />
          )}
        </section>
      )}
    </>
  );
}

function Page({ jobs, next, isFirst }: Answer<"jobs"> & { isFirst: boolean }) {
  const [, id] = /^#?(\d+)$/.exec(currentParams().search ?? "") ?? [];
  return (
    <>
      {jobs.length > 0 ? (
        <JobTable jobs={jobs} />
      ) : (
        <Empty>
          No job matches. Archived jobs are not listed
          {id ? (
            <>
              ; try <a href={href(`/jobs/${id}`)}>job {id}</a> itself.
            </>
          ) : (
            "."
          )}
        </Empty>
      )}
      <nav class="buttons pager" aria-label="Pages">
        {!isFirst && (
          <a class="button" href={hrefWith({ after: undefined })}>
            First page
          </a>
        )}
        {next !== null && (
          <a class="button" href={hrefWith({ after: next })}>
            Next page
          </a>
        )}
      </nav>
    </>
  );
}

function JobTable({ jobs }: { jobs: JobRow[] }) {
  return (
    <Table
      rows={jobs}
      columns={{
        Job: ({ id }) => (
          <a href={href(`/jobs/${id}`)} aria-label={`job ${id}`}>
            {id}
          </a>
        ),
        Status: ({ status }) => <State is={status} />,
        Operation: ({ op, stepCount, error }) => (
          <>
            <a class="quiet" href={href("/jobs", { op })}>
              <Text of={op} />
            </a>
            {stepCount > 1 && <span class="muted">, one of {stepCount} steps</span>}
            {error && (
              <div class="muted">
                <Text of={error} />
              </div>
            )}
          </>
        ),
        Tag: ({ tag }) => tag !== null && <TagLink tag={tag} />,
        Priority: ({ priority }) => priority !== 0 && priority,
        Submitted: ({ receivedAt }) => `${formatDuration(now() - receivedAt)} ago`,
        Ran: ({ startedAt, endedAt }) =>
          startedAt !== null && formatDuration((endedAt ?? now()) - startedAt),
      }}
    />
  );
}
