const REMINDER_MS = 5 * 60_000;

/** Every step fails while a Waldur is down. This lets one line through for each outage, and reminders. */
export class OutageFilter {
  readonly #now: () => number;
  readonly #toldAt = new Map<string, number>();

  constructor(now: () => number) {
    this.#now = now;
  }

  /** Lines with the same key tell the same reader of the same outage. */
  admits(key: string): boolean {
    const now = this.#now();
    for (const [old, at] of this.#toldAt) if (now - at >= REMINDER_MS) this.#toldAt.delete(old);
    if (this.#toldAt.has(key)) return false;
    this.#toldAt.set(key, now);
    return true;
  }
}
