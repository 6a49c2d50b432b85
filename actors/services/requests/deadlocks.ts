import type { Answers } from "../../../machines/schemas/answers.js";
import { type Awaited, Job, type Who } from "../../resources/actors.js";
import type { Backlog } from "../../resources/backlog.js";
import type { Lines } from "../../resources/lines.js";
import { describeOwner } from "../../resources/lock-views.js";
import { ownerName } from "../../resources/locks.js";
import type { System } from "../../system/system.js";
import type { Explanations } from "./why.js";
import { describeLink } from "./why-text.js";

/** One search looks at no more jobs than this. As awaited jobs end, it gets to the rest. */
const MAX_VISITS = 2_000;

/** Of a longer cycle, the middle is left out of the error. */
const LINKS_NAMED = 10;

interface Uses extends System<"decisions"> {
  backlog: Backlog;
  lines: Lines;
  explanations: Explanations;
}

interface Findings {
  deadlock?: Answers["holder.await"]["deadlock"];
  /** The awaited jobs, and those that they wait for, which lack only a slot. */
  lackSlots: Job[];
}

/** How someone can never go on while the waiter waits. `leadsBack` if the links end at the waiter. */
type Stuck = { links: string[]; leadsBack: boolean } | undefined;

/**
 * Follows what awaited jobs wait for, as `why` does. Only the present obstacle of each is followed: if
 * that is not the waiter's doing it will pass, and a later search sees what is behind it.
 */
export class Deadlocks {
  constructor(private readonly uses: Uses) {}

  search(waiter: Who, awaited: Iterable<Awaited>): Findings {
    const { explanations, decisions } = this.uses;
    const lackSlots: Job[] = [];
    const known = new Map<Who, Stuck>([[waiter, { links: [], leadsBack: true }]]);

    const throughAwaits = (jobs: Iterable<Awaited>): [Awaited, Stuck] | undefined => {
      for (const each of jobs) {
        for (const job of this.jobsMeantBy(each)) {
          if (known.size > MAX_VISITS) return undefined;
          const stuck = after(`awaits job ${job.id}`, follow(job));
          if (stuck?.leadsBack) return [each, stuck];
        }
      }
      return undefined;
    };
    const throughObstacle = (who: Who): Stuck => {
      const { link, blockers } = explanations.obstacleOf(who);
      if (link.cause === "slot" && who instanceof Job) lackSlots.push(who);
      const all = blockers.map(follow);
      if (all.includes(undefined)) return undefined;
      return after(
        describeLink(link, decisions.wallTime),
        all.find((it) => it?.leadsBack) ?? all[0],
      );
    };
    const follow = (who: Who): Stuck => {
      if (known.has(who) || known.size > MAX_VISITS) return known.get(who);
      // Whoever is met again on the way from here is in a cycle too.
      known.set(who, { links: [], leadsBack: false });
      const held = throughObstacle(who);
      const awaits = (who instanceof Job ? who.turn?.holder : who)?.awaits?.values() ?? [];
      const jobs = [...awaits].flatMap((awaiting) => [...awaiting.jobs]);
      const stuck = held ?? throughAwaits(jobs)?.[1] ?? this.awaitsStuck(jobs, known);
      known.set(who, stuck);
      return stuck;
    };

    const [job, stuck] = throughAwaits(awaited) ?? [];
    if (job === undefined || !stuck) return { lackSlots };
    return { lackSlots, deadlock: { job, message: describeCycle(waiter, stuck.links) } };
  }

  /** Someone who awaits a job that is stuck is stuck too, though not through the waiter. */
  private awaitsStuck(jobs: Awaited[], known: ReadonlyMap<Who, Stuck>): Stuck {
    const ids = jobs.filter((each) => each !== "all");
    return ids
      .flatMap((id) => [...this.jobsMeantBy(id)].map((job) => known.get(job)))
      .find(Boolean);
  }

  /** A job that is not underway can be stuck only behind one that is. */
  private jobsMeantBy(awaited: Awaited): Iterable<Job> {
    if (awaited === "all") return this.uses.lines.underway;
    const job = this.uses.backlog.jobs.get(awaited);
    return job ? [job] : [];
  }
}

function after(link: string, stuck: Stuck): Stuck {
  return stuck && { ...stuck, links: [link, ...stuck.links] };
}

function describeCycle(waiter: Who, links: string[]): string {
  const named = [...links];
  const left = links.length - LINKS_NAMED;
  if (left > 1) named.splice(LINKS_NAMED / 2, left, `waits, over ${left} more links, for another`);
  return `this wait can never end: ${describeOwner(ownerName(waiter))} ${named.join(", which ")}`;
}
