import type { LockUser } from "../../../../runtime/index.js";
import { formatDuration } from "../../../wording.js";
import type { LevelPage } from "../../server/locks.js";
import { currentParams } from "../address.js";
import { useLive } from "../live.js";
import { Blockers } from "../parts/blockers.js";
import { Search } from "../parts/choices.js";
import { Card, Empty, Pending, Table } from "../parts/containers.js";
import { ActorLink, JobLink, State, Text } from "../parts/labels.js";
import { counted, whole } from "../wording.js";

export function LocksView() {
  const { search } = currentParams();
  const live = useLive("locks", { search });
  return (
    <>
      <h1>Locks</h1>
      <Blockers title="Who waits for whom" onlyLocks />
      <div class="heading">
        <h2>By level, in the order of taking</h2>
        <Search label="Search by name" />
      </div>
      {live.data?.map((page) => <Level key={page.level} {...page} />) ?? <Pending live={live} />}
    </>
  );
}

function Level({ level, locks, count }: LevelPage) {
  const summary =
    count > locks.length
      ? `the ${locks.length} most wanted of ${whole(count)}`
      : counted(count, "lock");
  return (
    <Card
      title={level ?? "The global lock"}
      aside={count > 0 && <span class="muted">{summary}</span>}
    >
      {count === 0 ? (
        <Empty>{currentParams().search ? "No lock in use matches." : "All are free."}</Empty>
      ) : (
        <Table
          rows={locks}
          columns={{
            Lock: ({ id }) => <ActorLink machine="lock" id={id} />,
            Mode: ({ state }) => <State is={state} />,
            Holders: ({ holders, holderCount }) => <Users users={holders} count={holderCount} />,
            Waiters: ({ waiters, waiterCount }) =>
              waiterCount > 0 && <Users users={waiters} count={waiterCount} />,
          }}
        />
      )}
    </Card>
  );
}

function Users({ users, count }: { users: LockUser[]; count: number }) {
  return (
    <ol class="users">
      {users.map((user) => (
        <li key={"job" in user ? user.job : user.holder}>
          {"job" in user ? <JobLink id={user.job} /> : <Text of={user.label ?? user.holder} />}{" "}
          <span class="muted">
            {user.mode}, {formatDuration(user.forMs)}
          </span>
        </li>
      ))}
      {count > users.length && <li class="muted">and {whole(count - users.length)} more</li>}
    </ol>
  );
}
