import { z } from 'zod';
import { canonicalId, sameId } from '../backend/ids.js';
import type { LocationGuard } from '../links/location.js';
import type { OfferingContext } from '../offering/context.js';
import { messageOf } from '../runtime/errors.js';
import type { KeyedLock } from '../runtime/keyed-lock.js';
import { blocked, done, failed, type Outcome } from '../runtime/outcome.js';
import { hasStatus, isRefused, mayHaveActed } from '../waldur/errors.js';
import { field } from '../waldur/values.js';
import { survey, type CandidateRow, type Offer, type Survey, type SurveyParts } from './survey.js';

interface ImportParts extends SurveyParts {
  location: LocationGuard;
  /** Shared by all offerings, so that two of them cannot both find a resource free. */
  lock: KeyedLock;
  periodMs: number;
}

const requestRow = z.object({ uuid: field.uuid, offering: field.uuid, state: z.string() });

const NO_PERMISSION =
  "Give the token's user the permission OFFERING.MANAGE_BACKEND_RESOURCES, or turn resource_import_enabled off.";
const SKIPPED_CURE =
  'If A should have it, remove the cause and ask again, or use `waldur-site-agent link` if the backend has it.';

/** A change of a request's state on A. */
type Move = typeof CLAIMING;

const CLAIMING = {
  action: 'Claiming an import request',
  from: 'Sent',
  to: 'Processing',
  reason: "A's staff have asked which resources can be imported.",
};
const COMPLETING = {
  action: 'Completing an import request',
  from: 'Processing',
  to: 'Done',
  reason: "The backend's resources have been gone through.",
};
const FAILING = {
  action: 'Failing an import request',
  from: 'Processing',
  to: 'Erred',
  reason: 'The agent could not read all that it needs. See its log, and ask again.',
};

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
    const { findings, resourcePrefix } = this.#parts.context;
    // An answer concerns all resources, and so has no place in a run that is limited to some.
    if (resourcePrefix) return done;
    try {
      return await findings.judging(['import-unanswered'], undefined, () => this.#takeRequests());
    } catch (error) {
      if (!hasStatus(error, 403)) throw error;
      findings.report({
        code: 'import-unanswered',
        subject: 'Import requests are not answered',
        error,
        cure: NO_PERMISSION,
      });
      return blocked(error.message, NO_PERMISSION);
    }
  }

  async #takeRequests(): Promise<Outcome> {
    const { context, location, lock } = this.#parts;
    const query = { offering_uuid: context.offeringUuid, state: ['Sent' as const] };
    const sent = await context.source.list(
      '/api/backend-resource-requests/',
      { query },
      requestRow,
      {
        keep: (row) => row.offering === context.offeringUuid && row.state === 'Sent',
      },
    );
    if (sent.length + this.#claimed.size === 0) return done;
    const elsewhere = await location.obstacle();
    if (elsewhere) return elsewhere;
    for (const { uuid } of sent) await this.#claim(uuid);
    return this.#claimed.size > 0 ? lock.run('imports', () => this.#answer()) : done;
  }

  /** It is sent once, so that a refusal is never for our own claim. */
  async #claim(uuid: string): Promise<void> {
    const { context } = this.#parts;
    const route = '/api/backend-resource-requests/{uuid}/start_processing/';
    const send = () => context.source.create(route, { path: { uuid } }, z.object({}));
    try {
      if (await moveRequest(context, uuid, CLAIMING, send)) this.#claimed.add(uuid);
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
      const body = context.errorReport(FAILING.reason, messageOf(error));
      const route = '/api/backend-resource-requests/{uuid}/set_erred/';
      await this.#end(FAILING, (path) => context.source.write('post', route, { path, body }));
      return failed(`An import request could not be answered. ${messageOf(error)}`);
    }
    const errors = await this.#publish(found);
    // A write without an answer may have been made, so the second try reads A's candidates again.
    this.#isSecondTry = errors.length > 0 && !this.#isSecondTry;
    if (this.#isSecondTry) throw errors[0];
    const route = '/api/backend-resource-requests/{uuid}/set_done/';
    await this.#end(COMPLETING, (path) => context.source.write('post', route, { path }));
    if (errors.length === 0) return done;
    return failed(`An import request was answered only in part. ${messageOf(errors[0])}`);
  }

  async #end(move: Move, write: (path: { uuid: string }) => Promise<void>): Promise<void> {
    for (const uuid of this.#claimed) {
      await moveRequest(this.#parts.context, uuid, move, () => write({ uuid }));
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
        about: [canonicalId(backendId)],
        fields: { name, backend_id: backendId },
      });
    return errors;
  }
}

/** False if the request is gone, or in another state. */
async function moveRequest(
  { gate, name, offeringUuid }: OfferingContext,
  uuid: string,
  move: Move,
  write: () => Promise<unknown>,
): Promise<boolean> {
  const subject = { kind: 'offering', uuid: offeringUuid, name } as const;
  try {
    await gate.apply(
      { side: 'source', kind: 'link', subject, part: { request: uuid }, ...move },
      write,
    );
    return true;
  } catch (error) {
    if (isRefused(error, 404, 409)) return false;
    throw error;
  }
}

/** Waldur would store a repeated candidate twice, so this is sent once. */
async function addCandidate(context: OfferingContext, offer: Offer): Promise<void> {
  const { backendId, name, projectUuid, limits, reason } = offer;
  const body = {
    name,
    project: projectUuid,
    offering: context.offeringUuid,
    backend_id: backendId,
    backend_metadata: { limits },
  };
  const change = { action: 'Offering a resource for import', from: null, to: limits, reason };
  await context.gate.apply({ ...changeTo(name, backendId, projectUuid), ...change }, () =>
    context.source.create('/api/backend-resources/', { body }, z.object({})),
  );
}

async function removeCandidate(
  { gate, source }: OfferingContext,
  { uuid, name, backend_id, project }: CandidateRow,
  reason: string,
): Promise<void> {
  const change = { action: 'Withdrawing a resource from import', from: uuid, to: null, reason };
  try {
    await gate.apply({ ...changeTo(name, backend_id, project), ...change }, () =>
      source.write('delete', '/api/backend-resources/{uuid}/', { path: { uuid } }),
    );
  } catch (error) {
    if (!isRefused(error, 404)) throw error;
  }
}

/** A has no resource for it yet, and names may repeat, so the backend's id tells the changes apart. */
function changeTo(name: string, backendId: string, project: string) {
  const subject = { kind: 'resource', uuid: '', name, backendId } as const;
  const part = { backend_id: backendId, project };
  return { side: 'source', kind: 'link', subject, part } as const;
}
