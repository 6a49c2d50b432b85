export interface Settings {
  /** In lock order. */
  levels: string[];
  /** The levels whose locks must be added before use. */
  registered: string[];
  maxRunning: number | null;
  drained: boolean;
  /** The longest lease that a worker or holder may be counting on. */
  leaseMs: number;
  /** How far the wall clock has been set forward in all. Durations count by the wall clock less this. */
  clockSetMs?: number;
}
