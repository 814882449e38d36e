import { sameId } from '../../backend/ids.js';
import type { KeyedLock } from '../../engine/keyed-lock.js';
import { blocked, done, failed, type Outcome } from '../../engine/outcome.js';
import {
  addCandidate,
  claimRequest,
  completeRequest,
  failRequest,
  listSentRequests,
  removeCandidate,
} from '../../source/imports.js';
import { messageOf } from '../../telemetry/errors.js';
import { hasStatus, isRefused, mayHaveActed } from '../../waldur/errors.js';
import type { LocationGuard } from '../links/location.js';
import { survey, type Survey, type SurveyParts } from './survey.js';

interface ImportParts extends SurveyParts {
  location: LocationGuard;
  /** Shared by all offerings, so that two of them cannot both find a resource free. */
  lock: KeyedLock;
  periodMs: number;
}

const NO_PERMISSION =
  "Give the token's user the permission OFFERING.MANAGE_BACKEND_RESOURCES, or turn resource_import_enabled off.";
const SKIPPED_CURE =
  'If A should have it, remove the cause and ask again, or use `waldur-site-agent link` if the backend has it.';

/** Answers the requests of A's staff for the resources that they can import into one offering. */
export class ImportProcessor {
  readonly #parts: ImportParts;
  /** Requests that this process has claimed, or may have. A no longer lists them as sent. */
  readonly #claimed = new Set<string>();
  #isSecondTry = false;

  constructor(parts: ImportParts) {
    this.#parts = parts;
  }

  sweep(): void {
    const { context, periodMs } = this.#parts;
    const { id, log, queue } = context;
    const key = `${id}/imports`;
    queue.add({ key, lane: key, log, periodMs, run: () => this.#run() });
  }

  async #run(): Promise<Outcome> {
    const { context, location, lock } = this.#parts;
    // An answer concerns all resources, and so has no place in a run that is limited to some.
    if (context.resourcePrefix) return done;
    try {
      const sent = await listSentRequests(context);
      if (sent.length + this.#claimed.size === 0) return done;
      const elsewhere = await location.obstacle();
      if (elsewhere) return elsewhere;
      for (const uuid of sent) await this.#claim(uuid);
      return this.#claimed.size > 0 ? await lock.run('imports', () => this.#answer()) : done;
    } catch (error) {
      if (!hasStatus(error, 403)) throw error;
      context.findings.report({
        code: 'import-unanswered',
        subject: 'Import requests are not answered',
        error,
        cure: NO_PERMISSION,
      });
      return blocked(error.message, NO_PERMISSION);
    }
  }

  async #claim(uuid: string): Promise<void> {
    try {
      if (await claimRequest(this.#parts.context, uuid)) this.#claimed.add(uuid);
    } catch (error) {
      if (mayHaveActed(error)) this.#claimed.add(uuid);
      throw error;
    }
  }

  /** One look at both sides answers all the requests. */
  async #answer(): Promise<Outcome> {
    const { context } = this.#parts;
    let found: Survey;
    try {
      found = await survey(this.#parts);
    } catch (error) {
      await this.#end((uuid) => failRequest(context, uuid, messageOf(error)));
      return failed(`An import request could not be answered. ${messageOf(error)}`);
    }
    const errors = await this.#publish(found);
    // A write without an answer may have been made, so the second try reads A's candidates again.
    this.#isSecondTry = errors.length > 0 && !this.#isSecondTry;
    if (this.#isSecondTry) throw errors[0];
    await this.#end((uuid) => completeRequest(context, uuid));
    if (errors.length === 0) return done;
    return failed(`An import request was answered only in part. ${messageOf(errors[0])}`);
  }

  async #end(write: (uuid: string) => Promise<void>): Promise<void> {
    for (const uuid of this.#claimed) {
      await write(uuid);
      this.#claimed.delete(uuid);
    }
  }

  /** One candidate's failure holds up no other. Returns the errors that another try may mend. */
  async #publish({ offers, withdrawals, skipped }: Survey): Promise<unknown[]> {
    const { context } = this.#parts;
    const errors: unknown[] = [];
    const kept: string[] = [];
    for (const { candidate, reason } of withdrawals) {
      await removeCandidate(context, candidate, reason).catch((error: unknown) => {
        errors.push(error);
        kept.push(candidate.backend_id);
      });
    }
    const refused: Survey['skipped'] = [];
    for (const offer of offers) {
      if (kept.some((id) => sameId(id, offer.backendId))) continue;
      await addCandidate(context, offer).catch((error: unknown) => {
        refused.push({ ...offer, obstacle: messageOf(error) });
        if (!isRefused(error)) errors.push(error);
      });
    }
    const isFinal = errors.length === 0 || this.#isSecondTry;
    for (const { backendId, name, obstacle } of isFinal ? [...skipped, ...refused] : [])
      context.findings.mention({
        code: 'not-importable',
        subject: 'A resource is not offered for import',
        text: obstacle,
        cure: SKIPPED_CURE,
        fields: { name, backend_id: backendId },
      });
    return errors;
  }
}
