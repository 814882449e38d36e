import { z } from 'zod';
import type {
  LinkHolder,
  OfferingFacts,
  ServedProject,
  SourceView,
  UserLimits,
} from '../backend/source.js';
import { UserLimitReader } from '../members/user-limits.js';
import type { OfferingContext } from '../offering/context.js';
import { heldRow, isLive, listLinkedResources, resourceRow } from '../offering/resources.js';
import { confirmOffering, type OfferingAccess } from '../offering/verification.js';
import { Cache } from '../runtime/cache.js';
import { MINUTE } from '../runtime/clock.js';
import { groupBy } from '../runtime/collections.js';
import { ExplainedError } from '../runtime/errors.js';
import { listOrProveEmpty } from '../waldur/absence.js';
import { isUnsupported } from '../waldur/errors.js';
import { dashed, field, needed, parseUuid } from '../waldur/values.js';

const RESOURCES = '/api/marketplace-provider-resources/';

const offeringRow = z.object({
  customer_uuid: field.uuid.optional(),
  plugin_options: field.object,
  partitions: z
    .array(z.object({ partition_name: z.string() }))
    .optional()
    .catch(undefined),
  components: z.array(z.object({ type: z.string(), limit_period: z.string().nullish() })),
});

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
export class OfferingView implements SourceView {
  readonly #context: OfferingContext;
  readonly #allTokens: () => TokenOfferings[];
  readonly #offering: Cache<z.output<typeof offeringRow>>;
  readonly #policy: Cache<boolean>;
  readonly #userLimits: UserLimitReader;

  constructor(context: OfferingContext, allTokens: () => TokenOfferings[]) {
    this.#context = context;
    this.#allTokens = allTokens;
    this.#offering = new Cache(context.clock, MINUTE);
    this.#policy = new Cache(context.clock, MINUTE);
    this.#userLimits = new UserLimitReader(context, () => this.#providerUuid());
  }

  async offering(): Promise<OfferingFacts> {
    const { plugin_options, partitions, components } = await this.#read();
    const periods = components.flatMap(({ type, limit_period }) =>
      limit_period ? [[type, limit_period] as const] : [],
    );
    return {
      pluginOptions: plugin_options,
      partitions: partitions?.map(({ partition_name }) => partition_name),
      limitPeriods: Object.fromEntries(periods),
    };
  }

  /** Waldur lists a policy to whoever has a role in the provider organisation. Others get an empty list. */
  hasUsagePolicy(): Promise<boolean> {
    const { source, offeringUuid: scope_uuid } = this.#context;
    return this.#policy.get(scope_uuid, async () => {
      try {
        const path = '/api/marketplace-slurm-periodic-usage-policies/';
        const keep = (row: z.output<typeof policyRow>) => row.scope_uuid === scope_uuid;
        return (await source.list(path, { query: { scope_uuid } }, policyRow, { keep })).length > 0;
      } catch (error) {
        if (isUnsupported(error)) return false;
        throw error;
      }
    });
  }

  async holdersOf(backendId: string, seenBy?: 'own token'): Promise<LinkHolder[]> {
    // Waldur ignores an empty filter, and an empty id is no link.
    if (backendId === '') throw new ExplainedError('An empty id has no holders to ask for.');
    const tokens: TokenOfferings[] = seenBy ? [[this.#context]] : this.#allTokens();
    const uuid = seenBy && parseUuid(backendId);
    const ids = [...new Set(uuid ? [backendId, uuid, dashed(uuid)] : [backendId])];
    const lists = await Promise.all(tokens.map((offerings) => holdersSeenBy(offerings, ids)));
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

  async links(): Promise<string[]> {
    const everyName = { ...this.#context, resourcePrefix: '' };
    return (await listLinkedResources(everyName, resourceRow)).map((row) => row.backend_id);
  }

  async stateOf(uuid: string): Promise<string> {
    const path = '/api/marketplace-provider-resources/{uuid}/';
    const row = z.object({ state: z.string() });
    return (await this.#context.source.urgent.get(path, { path: { uuid } }, row)).state;
  }

  /** Waldur's own list of served projects is closed to some tokens, so this goes by the resources. */
  async projects(): Promise<ServedProject[]> {
    const provider_uuid = await this.#providerUuid();
    const rows = await listOrProveEmpty(
      () =>
        this.#context.source.list(RESOURCES, { query: { provider_uuid } }, servedRow, {
          keep: (row) => row.provider_uuid === provider_uuid,
        }),
      () => confirmOffering(this.#context),
    );
    const slugs = new Map(rows.map((row) => [row.project_uuid, row.project_slug]));
    return [...slugs].map(([uuid, slug]) => ({ uuid, slug }));
  }

  userLimits(): Promise<UserLimits | undefined> {
    return this.#userLimits.read();
  }

  async #providerUuid(): Promise<string> {
    return needed(await this.#read(), 'customer_uuid');
  }

  #read() {
    const { source, offeringUuid: uuid } = this.#context;
    return this.#offering.get(uuid, () =>
      source.get('/api/marketplace-provider-offerings/{uuid}/', { path: { uuid } }, offeringRow),
    );
  }
}

/**
 * A token that has lost its role in an offering is shown none of its resources. So for an offering
 * without a row, the role is confirmed and the list is read once more.
 */
async function holdersSeenBy(offerings: TokenOfferings, backendIds: string[]) {
  const listOne = (backend_id: string) =>
    offerings[0].source.urgent.list(RESOURCES, { query: { backend_id } }, heldRow, {
      keep: (row) => row.backend_id === backend_id,
    });
  const list = async () => (await Promise.all(backendIds.map(listOne))).flat();
  const rows = await list();
  const unproved = offerings.filter(({ offeringUuid }) =>
    rows.every((row) => row.offering_uuid !== offeringUuid),
  );
  if (unproved.length === 0) return rows;
  await Promise.all(unproved.map(confirmOffering));
  return [...(await list()), ...rows];
}
