import { z } from 'zod';
import type { ProjectDetails } from '../backend/details.js';
import type { Project } from '../backend/model.js';
import type { OfferingFacts } from '../backend/source.js';
import { Cache } from '../runtime/cache.js';
import { MINUTE } from '../runtime/clock.js';
import { hasStatus, isUnsupported } from '../waldur/errors.js';
import { expected, field, needed } from '../waldur/values.js';
import type { OfferingContext } from './context.js';
import { mayBeAgentToken } from './provider-role.js';

const offeringRow = z.object({
  customer_uuid: expected(field.uuid),
  components: z.array(
    z.object({ type: z.string(), billing_type: z.string(), limit_period: z.string().nullish() }),
  ),
  plugin_options: expected(
    z.looseObject({
      username_generation_policy: z.string().nullish(),
      service_provider_can_create_offering_user: z.boolean().nullish(),
    }),
  ),
  partitions: z
    .array(z.object({ partition_name: z.string() }))
    .optional()
    .catch(undefined),
});

const projectRow = z.object({
  uuid: field.uuid,
  description: field.text.optional(),
  end_date: field.date.optional(),
  // Null where the organisation's applies, which a provider cannot read.
  grace_period_days: z.number().nullish(),
  oecd_fos_2007_code: expected(field.text),
  is_industry: expected(z.boolean()),
  // These came with 8.1, which leaves a code out when the project has none.
  end_date_updated_at: field.instant.nullish(),
  science_sub_domain_code: field.text.optional(),
  affiliation_code: field.text.optional(),
});

/** For this many projects, reading each costs less than listing all that the provider serves. */
const FEW_PROJECTS = 3;

/** What A says of the offering itself, and of its consumers' projects. */
export class SourceOffering {
  readonly #context: OfferingContext;
  readonly #offering: Cache<z.output<typeof offeringRow>>;
  readonly #provider: Cache<string | undefined>;

  constructor(context: OfferingContext) {
    this.#context = context;
    this.#offering = new Cache(context.clock, MINUTE);
    this.#provider = new Cache(context.clock, 60 * MINUTE);
  }

  async facts(): Promise<OfferingFacts> {
    const row = await this.#read();
    const periods = row.components.flatMap(({ type, limit_period }) =>
      limit_period ? [[type, limit_period] as const] : [],
    );
    return {
      pluginOptions: needed(row, 'plugin_options'),
      partitions: row.partitions?.map(({ partition_name }) => partition_name),
      limitPeriods: Object.fromEntries(periods),
    };
  }

  /** The provider's organisation. */
  async customerUuid(): Promise<string> {
    return needed(await this.#read(), 'customer_uuid');
  }

  async limitTypes(): Promise<string[]> {
    return (await this.#read()).components
      .filter((each) => each.billing_type === 'limit')
      .map(({ type }) => type);
  }

  async billsUsage(): Promise<boolean> {
    return (await this.#read()).components.some((each) => each.billing_type === 'usage');
  }

  /** Without this, only staff see any. */
  async keepsOfferingUsers(): Promise<boolean> {
    return (await this.#read()).plugin_options?.service_provider_can_create_offering_user === true;
  }

  /** Whether offering users wait for the provider to give them a login. */
  async providerMakesAccounts(): Promise<boolean> {
    const options = (await this.#read()).plugin_options;
    return (
      options?.username_generation_policy === 'service_provider' &&
      options.service_provider_can_create_offering_user === true
    );
  }

  /** A provider's token cannot read a consumer's project, but can list those that it serves. */
  async projectDetails(projects: Project[]): Promise<(project: Project) => ProjectDetails> {
    const rows = await this.#listProjects(projects.map(({ uuid }) => uuid)).catch(
      async (error: unknown) => {
        if (!isUnsupported(error)) throw error;
        // No agent token may read this list, so a warning would have no cure. Diagnostics note it.
        const isExpected = hasStatus(error, 403) && (await mayBeAgentToken(this.#context));
        if (!isExpected) this.#warnOfMissingDetails(error);
        return [];
      },
    );
    const { id, findings } = this.#context;
    if (rows.length > 0) findings.end(['details-not-copied'], `${id}/projects`);
    const byUuid = new Map(rows.map((row) => [row.uuid, row]));
    return (project) => {
      const row = byUuid.get(project.uuid);
      if (!row) return project;
      return {
        ...project,
        description: row.description ?? project.description,
        endDate: row.end_date === undefined ? project.endDate : row.end_date,
        graceDays: row.grace_period_days ?? project.graceDays,
        endDateChangedAt: row.end_date_updated_at,
        oecdCode: row.oecd_fos_2007_code,
        isIndustry: row.is_industry,
        affiliationCode: row.affiliation_code,
        scienceCode:
          row.science_sub_domain_code ?? (row.end_date_updated_at === undefined ? undefined : ''),
      };
    };
  }

  async #listProjects(uuids: string[]) {
    const service_provider_uuid = await this.providerUuid();
    if (!service_provider_uuid) return [];
    const wanted = new Set(uuids);
    const lists = (wanted.size > FEW_PROJECTS ? [undefined] : uuids).map((query) =>
      this.#context.source.list(
        '/api/marketplace-service-providers/{service_provider_uuid}/projects/',
        { path: { service_provider_uuid }, query: { query } },
        projectRow,
        {
          keep: (row) => wanted.has(row.uuid),
          sharedAs: query ? undefined : 'served projects',
          onUnreadable: (uuid, error) => this.#warnOfMissingDetails(error, uuid),
        },
      ),
    );
    return (await Promise.all(lists)).flat();
  }

  /** Undefined if the token is not shown it. */
  providerUuid(): Promise<string | undefined> {
    return this.#provider.get('', async () => {
      const { customer_uuid } = await this.#read();
      if (!customer_uuid) return undefined;
      const row = z.object({ uuid: field.uuid, customer_uuid: field.uuid });
      const rows = await this.#context.source.list(
        '/api/marketplace-service-providers/',
        { query: { customer_uuid } },
        row,
        {
          keep: (each) => each.customer_uuid === customer_uuid,
          onUnreadable: (_, error) => this.#warnOfMissingDetails(error),
        },
      );
      return rows[0]?.uuid;
    });
  }

  #warnOfMissingDetails(error: unknown, about = `${this.#context.id}/projects`): void {
    this.#context.findings.report({
      code: 'details-not-copied',
      subject: "Only a project's description and end date are synced",
      error,
      about: [about],
    });
  }

  #read() {
    const { source, offeringUuid: uuid } = this.#context;
    return this.#offering.get(uuid, () =>
      source.get('/api/marketplace-provider-offerings/{uuid}/', { path: { uuid } }, offeringRow),
    );
  }
}
