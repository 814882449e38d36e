export type Urgency = 'urgent' | 'routine';

interface Share {
  running: number;
  waiting: Record<Urgency, (() => void)[]>;
}

/**
 * Limits how many tasks run at once, and lets tenants (offerings) take turns, with urgent tasks
 * first. Where there are several tenants, none may fill every slot, so one whose tasks hang cannot
 * block the others.
 */
export class FairLimiter {
  readonly #capacity: number;
  /** By tenant. The one that has waited longest for a turn comes first. */
  readonly #shares = new Map<string, Share>();
  #running = 0;
  #hasRun = false;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  /** Whether any task has been under way since the last call. */
  wasBusy(): boolean {
    const wasBusy = this.#hasRun || this.#running > 0;
    this.#hasRun = false;
    return wasBusy;
  }

  /** Makes a tenant known before its first task, so that the others already leave it a slot. */
  admit(tenant: string): Share {
    const share = this.#shares.get(tenant) ?? { running: 0, waiting: { urgent: [], routine: [] } };
    this.#shares.set(tenant, share);
    return share;
  }

  async run<T>(tenant: string, urgency: Urgency, task: () => Promise<T>): Promise<T> {
    const share = this.admit(tenant);
    await new Promise<void>((start) => {
      share.waiting[urgency].push(start);
      this.#fill();
    });
    try {
      return await task();
    } finally {
      this.#hasRun = true;
      share.running--;
      this.#running--;
      this.#fill();
    }
  }

  #fill(): void {
    while (this.#running < this.#capacity) {
      if (!this.#startOne('urgent') && !this.#startOne('routine')) return;
    }
  }

  #startOne(urgency: Urgency): boolean {
    const most = this.#shares.size > 1 ? Math.max(1, this.#capacity - 1) : this.#capacity;
    for (const [tenant, share] of this.#shares) {
      const start = share.running < most && share.waiting[urgency].shift();
      if (!start) continue;
      share.running++;
      this.#running++;
      this.#shares.delete(tenant);
      this.#shares.set(tenant, share);
      start();
      return true;
    }
    return false;
  }
}
