import { z } from 'zod';
import type { Person, Profile } from '../../backend/members.js';
import { groupBy } from '../../engine/collections.js';
import { lazy } from '../../engine/lazy.js';
import { isUnsupported } from '../../waldur/errors.js';
import { field } from '../../waldur/values.js';
import type { OfferingContext } from '../context.js';

const attribute = z.unknown().optional();

/** Waldur leaves out whichever of these the offering does not expose. */
const profileShape = {
  user_first_name: attribute,
  user_last_name: attribute,
  user_email: field.text.optional(),
  user_organization: attribute,
  user_affiliations: attribute,
  user_phone_number: attribute,
  user_civil_number: attribute,
  user_personal_title: attribute,
  user_place_of_birth: attribute,
  user_country_of_residence: attribute,
  user_nationality: attribute,
  user_nationalities: attribute,
  user_organization_country: attribute,
  user_organization_type: attribute,
  user_eduperson_assurance: attribute,
  user_identity_source: attribute,
  user_gender: attribute,
  user_birth_date: attribute,
};

const offeringUserRow = z.object({
  uuid: field.uuid,
  offering_uuid: field.uuid,
  /** The login at the site. */
  username: field.text,
  state: z.string(),
  is_restricted: z.boolean(),
  has_consent: z.boolean(),
  /** The federated id. */
  user_username: field.text.optional(),
  ...profileShape,
});

const accountRow = z.object({
  uuid: field.uuid,
  username: field.text,
  state: z.string(),
  project_uuid: field.uuid,
});
const ACCOUNT_LISTS = [
  '/api/marketplace-provider-offerings/{uuid}/list_project_service_accounts/',
  '/api/marketplace-provider-offerings/{uuid}/list_course_accounts/',
] as const;

export type OfferingUser = z.output<typeof offeringUserRow>;

/** An offering's people on A, as of one round. Each list is read at most once, and only if needed. */
export class SourcePeople {
  constructor(private readonly context: OfferingContext) {}

  readonly offeringUsers = lazy(async () => {
    const { source, offeringUuid, notices } = this.context;
    try {
      const query = { offering_uuid: [offeringUuid] };
      return await source.list('/api/marketplace-offering-users/', { query }, offeringUserRow, {
        keep: (row) => row.offering_uuid === offeringUuid,
      });
    } catch (error) {
      if (!isUnsupported(error)) throw error;
      notices.warnOnce('Offering users are not synced', error);
      return [];
    }
  });

  /** The open service and course accounts by project, and why some are missing if they are. */
  readonly accounts = lazy(async () => {
    const { source, offeringUuid: uuid } = this.context;
    const keep = (row: z.output<typeof accountRow>) => row.state === 'OK' && row.username !== '';
    const lists = await Promise.allSettled(
      ACCOUNT_LISTS.map((path) => source.list(path, { path: { uuid } }, accountRow, { keep })),
    );
    const rows = lists.flatMap((list) => (list.status === 'fulfilled' ? list.value : []));
    const error: unknown = lists.find((list) => list.status === 'rejected')?.reason;
    return { byProject: groupBy(rows, (row) => row.project_uuid), error };
  });

  readonly #byUsername = lazy(
    async () => new Map((await this.offeringUsers()).map((row) => [row.user_username, row])),
  );

  readonly #exposed = lazy(async () => {
    const { source, offeringUuid: uuid } = this.context;
    try {
      const path = '/api/marketplace-provider-offerings/{uuid}/user-attribute-config/';
      return (
        await source.get(
          path,
          { path: { uuid } },
          z.object({ exposed_fields: z.array(z.string()) }),
        )
      ).exposed_fields;
    } catch (error) {
      // Not knowing what is exposed, we go by what Waldur itself shows of an offering user.
      if (isUnsupported(error)) return undefined;
      throw error;
    }
  });

  async offeringUser(username: string): Promise<OfferingUser | undefined> {
    return (await this.#byUsername()).get(username);
  }

  person(username: string, email: string): Person {
    return { username, email, profile: () => this.#profile(username, email) };
  }

  async #profile(username: string, email: string): Promise<Profile> {
    const [row, exposed] = await Promise.all([this.offeringUser(username), this.#exposed()]);
    const known: Profile = { user_email: exposed && email, ...row };
    const entries = Object.keys(profileShape).map(
      (key) => [key.replace(/^user_/, ''), known[key]] as const,
    );
    const isExposed = (name: string) =>
      !exposed ||
      exposed.includes(name) ||
      (/^(first|last)_name$/.test(name) && exposed.includes('full_name'));
    return Object.fromEntries(
      entries.filter(([name, value]) => isExposed(name) && !isEmpty(value)),
    );
  }
}

function isEmpty(value: unknown): boolean {
  return (value ?? '') === '' || (Array.isArray(value) && value.length === 0);
}
