import { SECOND, type Clock } from '../runtime/clock.js';
import { KeyedLock } from '../runtime/keyed-lock.js';
import { settling, type Waiting } from '../runtime/outcome.js';
import { mayHaveActed } from '../waldur/errors.js';

export interface ProjectRequest {
  /** The project on A. */
  projectUuid: string;
  /** Where its counterpart lives, such as a server and an organisation. Offerings may share one. */
  scope: string;
  settleMs: number;
  /** Both give the counterpart's id. */
  find(): Promise<string | undefined>;
  create(): Promise<string | Waiting>;
}

/** For how long a write may rest on a reading that a second agent could have overtaken. */
export const FRESH_FOR_MS = 5 * SECOND;

/** Sees to it that a project gets one counterpart, however many orders and offerings ask at once. */
export class ProjectGuard {
  readonly #clock: Clock;
  readonly #lock = new KeyedLock();
  /** For each project, until when a request that got no answer may still create its counterpart. */
  readonly #unsettledUntil = new Map<string, number>();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /**
   * Notes that a request to create the counterpart may be under way, as after a restart. None is
   * created for `settleMs`.
   */
  doubt(projectUuid: string, settleMs: number): void {
    const now = this.#clock.monotonic();
    for (const [key, until] of this.#unsettledUntil)
      if (until < now) this.#unsettledUntil.delete(key);
    const until = Math.max(now + settleMs, this.#unsettledUntil.get(projectUuid) ?? 0);
    this.#unsettledUntil.set(projectUuid, until);
  }

  findOrCreate(request: ProjectRequest): Promise<string | Waiting> {
    const { projectUuid, scope, settleMs } = request;
    return this.#lock.run(`${scope} ${projectUuid}`, async () => {
      // Taken before the search: only one that begins after the wait proves that there is no project.
      const searchedAt = this.#clock.monotonic();
      let project = await request.find();
      // A process that was held up may have missed the project that another has made meanwhile.
      if (project === undefined && this.#clock.monotonic() - searchedAt > FRESH_FOR_MS)
        project = await request.find();
      if (project !== undefined) return project;
      const remainingMs = (this.#unsettledUntil.get(projectUuid) ?? 0) - searchedAt;
      if (remainingMs > 0) {
        return settling('An earlier request may still create the project', remainingMs);
      }
      try {
        return await request.create();
      } catch (error) {
        if (mayHaveActed(error)) this.doubt(projectUuid, settleMs);
        throw error;
      }
    });
  }
}
