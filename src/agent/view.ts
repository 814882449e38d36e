import { z } from 'zod';
import type { LinkHolder, ServedProject, SourceView } from '../backend/source.js';
import { UserLimitReader } from '../members/user-limits.js';
import type { OfferingContext } from '../offering/context.js';
import { SourceOffering } from '../offering/offering.js';
import { heldRow, isLive, resourceRow } from '../offering/resources.js';
import { listLinkedResources, listResourceRows } from '../offering/resources.js';
import { confirmOffering, type OfferingAccess } from '../offering/verification.js';
import { Cache } from '../runtime/cache.js';
import { MINUTE } from '../runtime/clock.js';
import { groupBy } from '../runtime/collections.js';
import { ExplainedError } from '../runtime/errors.js';
import { listOrProveEmpty } from '../waldur/absence.js';
import { ifSupported } from '../waldur/errors.js';
import { dashed, field, parseUuid } from '../waldur/values.js';

const policyRow = z.object({ uuid: field.uuid, scope_uuid: field.uuid });

const servedRow = z.object({
  uuid: field.uuid,
  provider_uuid: field.uuid,
  project_uuid: field.uuid,
  project_slug: z.string(),
});

/** The offerings that one token serves on one Waldur. */
export type TokenOfferings = [OfferingAccess, ...OfferingAccess[]];

/** Answers a backend's questions about A. It sends nothing until it is asked. */
export function viewOf(context: OfferingContext, allTokens: () => TokenOfferings[]): SourceView {
  const offering = new SourceOffering(context);
  const userLimits = new UserLimitReader(context, offering);
  const policy = new Cache<boolean>(context.clock, MINUTE);
  return {
    offering: () => offering.facts(),
    userLimits: () => userLimits.read(),
    hasUsagePolicy: () => policy.get('', () => hasUsagePolicy(context)),
    projects: async () => servedProjects(context, await offering.customerUuid()),
    async holdersOf(backendId, seenBy) {
      // Waldur ignores an empty filter, and an empty id is no link.
      if (backendId === '') throw new ExplainedError('An empty id has no holders to ask for.');
      const uuid = seenBy && parseUuid(backendId);
      const ids = [...new Set(uuid ? [backendId, uuid, dashed(uuid)] : [backendId])];
      return holdersOf(ids, seenBy ? [[context]] : allTokens());
    },
    async links() {
      const everyName = { ...context, resourcePrefix: '' };
      return (await listLinkedResources(everyName, resourceRow)).map((row) => row.backend_id);
    },
    async stateOf(uuid) {
      const path = '/api/marketplace-provider-resources/{uuid}/';
      const row = z.object({ state: z.string() });
      return (await context.source.urgent.get(path, { path: { uuid } }, row)).state;
    },
  };
}

/** Waldur lists a policy to whoever has a role in the provider organisation. Others get an empty list. */
async function hasUsagePolicy({ source, offeringUuid: scope_uuid }: OfferingContext) {
  const path = '/api/marketplace-slurm-periodic-usage-policies/';
  const keep = (row: z.output<typeof policyRow>) => row.scope_uuid === scope_uuid;
  const rows = await ifSupported(source.list(path, { query: { scope_uuid } }, policyRow, { keep }));
  return Boolean(rows?.length);
}

/** Waldur's own list of served projects is closed to some tokens, so this goes by the resources. */
async function servedProjects(context: OfferingContext, provider_uuid: string) {
  const rows = await listOrProveEmpty(
    () => listResourceRows(context.source, { provider_uuid }, servedRow),
    () => confirmOffering(context),
  );
  const slugs = new Map(rows.map((row) => [row.project_uuid, row.project_slug]));
  return [...slugs].map(([uuid, slug]): ServedProject => ({ uuid, slug }));
}

async function holdersOf(backendIds: string[], tokens: TokenOfferings[]): Promise<LinkHolder[]> {
  const lists = await Promise.all(tokens.map((offerings) => holdersSeenBy(offerings, backendIds)));
  return [...groupBy(lists.flat(), ({ uuid }) => uuid).values()].map(([row]) => ({
    uuid: row.uuid,
    name: row.name,
    offeringUuid: row.offering_uuid,
    projectUuid: row.project_uuid,
    state: row.state,
    isLive: isLive(row),
    changedAt: row.modified,
  }));
}

/**
 * A token that has lost its role in an offering is shown none of its resources. So for an offering
 * without a row, the role is confirmed and the list is read once more.
 */
async function holdersSeenBy(offerings: TokenOfferings, backendIds: string[]) {
  const listOne = (backend_id: string) =>
    listResourceRows(offerings[0].source.urgent, { backend_id }, heldRow);
  const list = async () => (await Promise.all(backendIds.map(listOne))).flat();
  const rows = await list();
  const unproved = offerings.filter(({ offeringUuid }) =>
    rows.every((row) => row.offering_uuid !== offeringUuid),
  );
  if (unproved.length === 0) return rows;
  await Promise.all(unproved.map(confirmOffering));
  return [...(await list()), ...rows];
}
