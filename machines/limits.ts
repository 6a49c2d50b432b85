/** Every limit that a user can run into. The manual's table of limits is checked against these. */

const KIB = 1024;
const MIB = 1024 * KIB;

/** Half of NATS's default max_payload, so that a job's event always fits one message. */
export const MAX_JOB_BYTES = 512 * KIB;

/** A result is one event too. */
export const MAX_RESULT_BYTES = 512 * KIB;

/** Leaves room in a failure's event for its message. */
export const MAX_DETAILS_BYTES = MAX_RESULT_BYTES / 2;

/** A snapshot holds all of a job's results, and travels in one reply. */
export const MAX_JOB_RESULTS_BYTES = 16 * MIB;

/** A lock's value is one event. */
export const MAX_VALUE_BYTES = 512 * KIB;

/** A reader gets all of a namespace's values in one reply. */
export const MAX_ALL_VALUES_BYTES = 32 * MIB;

/** NATS cuts off a subscriber that falls 64 MB behind, and a submission arrives all at once. */
export const MAX_SUBMISSION_BYTES = 48 * MIB;

/** A submission is decided in one go, and nothing else is decided meanwhile. */
export const MAX_SUBMISSION_JOBS = 250_000;

/** Far beyond real data, and far below what overflows the stack of `JSON.stringify`. */
export const MAX_JSON_DEPTH = 64;

/** Every snapshot lists all of a job's steps. */
export const MAX_STEPS = 1_000;

/** Locks are granted together, so one request's cost grows with their number. */
export const MAX_LOCKS = 10_000;

/** Dependencies are checked when the job is submitted, in one go. */
export const MAX_DEPENDENCIES = 10_000;

/** Follow-up jobs are decided and saved together with the step's success. */
export const MAX_FOLLOW_UPS = 10_000;

/** Unfinished jobs live in the supervisor's heap, of which Node allows about 2 GB by default. */
export const DEFAULT_MAX_BACKLOG = 2_000_000;

/** Longer log lines and error messages are cut: they are for people to read. */
export const MAX_TEXT_CHARS = 8 * KIB;

/** A job's record keeps its newest log entries. The event stream has them all. */
export const MAX_LOG_ENTRIES = 1_000;
export const MAX_LOG_CHARS = 256 * KIB;

/** A job that has outlived this many workers is probably what kills them. */
export const MAX_WORKER_LOSSES = 3;

/** Backoff doubles with each failure, up to an hour, or up to `backoffMs` if that is longer. */
export const MAX_BACKOFF_MS = 3_600_000;

/** What `shouldKeep` sees of the later jobs of its tag; the list travels with the assignment. */
export const MAX_LATER_JOBS = 100;
export const MAX_LATER_JOBS_CHARS = 64 * KIB;

/** Every rule may be tried on every job. */
export const MAX_FILTERS = 1_000;

/** A listing has all schedules in one reply. */
export const MAX_SCHEDULES = 10_000;

/** A pattern's automaton is built when its rule is added, which these keep to tens of milliseconds. */
export const MAX_PATTERN_SIZE = 500;
export const MAX_PATTERN_STEPS = 400_000;

/** A match takes time in proportion to this. */
export const MAX_MATCHED_CHARS = 4 * KIB;

/** Ten years: keeps every deadline an exact integer. */
export const MAX_DURATION_MS = 10 * 365 * 24 * 3_600_000;

/** One page of a listing. */
export const MAX_PAGE_SIZE = 10_000;

/** More than any one process can serve. */
export const MAX_SLOTS = 1_000_000;

/** Every heartbeat lists its worker's operations. */
export const MAX_OPERATIONS = 500;

/** The name of an operation, a filter or a schedule, or a label: they are for people to read. */
export const MAX_NAME_CHARS = 256;

/** The id of a request or a holder. Ids are remembered by the hundred thousand. */
export const MAX_ID_CHARS = 128;

/** The reason for a cancel or a rejection, which may be written into a whole backlog. */
export const MAX_REASON_CHARS = KIB;
