export interface Settings {
  /** In lock order. */
  levels: string[];
  /** The levels whose locks must be added before use. */
  registered: string[];
  maxRunning: number | null;
  drained: boolean;
  /** The longest lease that a worker or holder may be counting on. */
  leaseMs: number;
}
