// A's side of an import: the requests of its staff, and the candidates that answer them.
import { z } from 'zod';
import type { Limits } from '../backend/model.js';
import { listOrProveEmpty } from '../waldur/absence.js';
import { isRefused } from '../waldur/errors.js';
import { field } from '../waldur/values.js';
import type { OfferingContext } from './offering-context.js';
import { confirmOffering } from './verification.js';

const requestRow = z.object({ uuid: field.uuid, offering: field.uuid, state: z.string() });

const candidateRow = z.object({
  uuid: field.uuid,
  name: field.text,
  offering: field.uuid,
  project: field.uuid,
  backend_id: field.text,
  backend_metadata: z.object({ limits: z.unknown() }).catch({ limits: undefined }),
});

export const heldRow = z.object({
  uuid: field.uuid,
  name: field.text,
  state: z.string(),
  backend_id: field.text,
  offering_uuid: field.uuid,
  project_uuid: field.uuid,
  modified: field.instant,
});

export type CandidateRow = z.output<typeof candidateRow>;
/** A resource on A, as far as it may have a claim on one of the backend's. */
export type HeldRow = z.output<typeof heldRow>;

export interface Offer {
  backendId: string;
  name: string;
  projectUuid: string;
  /** In A's units. Waldur gives them to the resource that it makes. */
  limits: Limits;
  reason: string;
}

export async function listSentRequests({ source, offeringUuid }: OfferingContext) {
  const query = { offering_uuid: offeringUuid, state: ['Sent' as const] };
  const rows = await source.list('/api/backend-resource-requests/', { query }, requestRow, {
    keep: (row) => row.offering === offeringUuid && row.state === 'Sent',
  });
  return rows.map(({ uuid }) => uuid);
}

export function listOwnCandidates({ source, offeringUuid }: OfferingContext) {
  const query = { offering_uuid: offeringUuid };
  return source.list('/api/backend-resources/', { query }, candidateRow, {
    keep: (row) => row.offering === offeringUuid,
  });
}

/** In every offering. Waldur refuses a second import only within one. */
export function listProjectCandidates({ source }: OfferingContext, project_uuid: string) {
  return source.list('/api/backend-resources/', { query: { project_uuid } }, candidateRow, {
    keep: (row) => row.project === project_uuid,
  });
}

/** In any state. A token that has lost its role would see none, so an empty list needs proof. */
export function listOfferingHoldings(context: OfferingContext): Promise<HeldRow[]> {
  const { source, offeringUuid } = context;
  const query = { offering_uuid: [offeringUuid] };
  const keep = (row: HeldRow) => row.offering_uuid === offeringUuid;
  return listOrProveEmpty(
    () => source.list('/api/marketplace-provider-resources/', { query }, heldRow, { keep }),
    () => confirmOffering(context),
  );
}

/** In every offering that the token can see. */
export function listProjectHoldings({ source }: OfferingContext, project_uuid: string) {
  return source.list('/api/marketplace-provider-resources/', { query: { project_uuid } }, heldRow, {
    keep: (row) => row.project_uuid === project_uuid,
  });
}

/** False if somebody else has taken it. It is sent once, so that a refusal is never for our own claim. */
export function claimRequest(context: OfferingContext, uuid: string): Promise<boolean> {
  const change = {
    action: 'Claiming an import request',
    from: 'Sent',
    to: 'Processing',
    reason: "A's staff have asked which resources can be imported.",
  };
  const path = '/api/backend-resource-requests/{uuid}/start_processing/';
  return moveRequest(context, uuid, change, () =>
    context.source.create(path, { path: { uuid } }, z.object({})),
  );
}

export async function completeRequest(context: OfferingContext, uuid: string): Promise<void> {
  const change = {
    action: 'Completing an import request',
    from: 'Processing',
    to: 'Done',
    reason: "The backend's resources have been gone through.",
  };
  const path = '/api/backend-resource-requests/{uuid}/set_done/';
  await moveRequest(context, uuid, change, () =>
    context.source.write('post', path, { path: { uuid } }),
  );
}

export async function failRequest(context: OfferingContext, uuid: string, details: string) {
  const reason = 'The agent could not read all that it needs. See its log, and ask again.';
  const change = { action: 'Failing an import request', from: 'Processing', to: 'Erred', reason };
  const input = { path: { uuid }, body: context.errorReport(reason, details) };
  await moveRequest(context, uuid, change, () =>
    context.source.write('post', '/api/backend-resource-requests/{uuid}/set_erred/', input),
  );
}

/** False if the request is gone, or in another state. */
async function moveRequest(
  { gate, name, offeringUuid }: OfferingContext,
  uuid: string,
  change: { action: string; from: string; to: string; reason: string },
  write: () => Promise<unknown>,
): Promise<boolean> {
  const subject = { kind: 'offering', uuid: offeringUuid, name } as const;
  try {
    await gate.apply(
      { side: 'source', kind: 'link', subject, part: { request: uuid }, ...change },
      write,
    );
    return true;
  } catch (error) {
    if (isRefused(error, 404, 409)) return false;
    throw error;
  }
}

/** Waldur would store a repeated candidate twice, so this is sent once. */
export async function addCandidate(context: OfferingContext, offer: Offer): Promise<void> {
  const { backendId, name, projectUuid, limits, reason } = offer;
  const body = {
    name,
    project: projectUuid,
    offering: context.offeringUuid,
    backend_id: backendId,
    backend_metadata: { limits },
  };
  await context.gate.apply(
    {
      ...changeTo(name, backendId, projectUuid),
      action: 'Offering a resource for import',
      from: null,
      to: limits,
      reason,
    },
    () => context.source.create('/api/backend-resources/', { body }, z.object({})),
  );
}

export async function removeCandidate(
  { gate, source }: OfferingContext,
  { uuid, name, backend_id, project }: CandidateRow,
  reason: string,
): Promise<void> {
  try {
    await gate.apply(
      {
        ...changeTo(name, backend_id, project),
        action: 'Withdrawing a resource from import',
        from: uuid,
        to: null,
        reason,
      },
      () => source.write('delete', '/api/backend-resources/{uuid}/', { path: { uuid } }),
    );
  } catch (error) {
    if (!isRefused(error, 404)) throw error;
  }
}

/** A has no resource for it yet, and names may repeat, so the backend's id tells the changes apart. */
function changeTo(name: string, backendId: string, project: string) {
  const subject = { kind: 'resource', uuid: '', name, backendId } as const;
  return {
    side: 'source',
    kind: 'link',
    subject,
    part: { backend_id: backendId, project },
  } as const;
}
