/** Reads who is in a project on A, and which resources give them access. */
import { z } from 'zod';
import { expected, field } from '../waldur/values.js';
import type { OfferingContext } from './offering-context.js';
import { isLive } from './resources.js';

const TEAM = '/api/marketplace-provider-resources/{uuid}/team/';

const memberRow = z.object({
  uuid: field.uuid,
  username: z.string().min(1),
  email: field.text,
  /** Only the oldest, if they have several. */
  role: z.string().nullable(),
  expiration_time: expected(field.instant.nullable()),
});

/** The team shows logins whichever attributes the offering exposes, and even of hidden offering users. */
const memberWithLoginRow = memberRow.extend({
  offering_user_username: field.text,
  offering_user_state: expected(field.text),
});

export type MemberRow = z.output<typeof memberRow> & Partial<z.output<typeof memberWithLoginRow>>;

const accessRow = z.object({
  uuid: field.uuid,
  state: z.string(),
  backend_id: field.text,
  offering_uuid: field.uuid,
  project_uuid: field.uuid,
  restrict_member_access: z.boolean(),
  paused: expected(z.boolean()),
});

/** What decides whether a resource gives access to its project. */
export type AccessRow = z.output<typeof accessRow>;

/** The people in a resource's project. A provider may read them only through the resource. */
export function listTeam(
  { source }: OfferingContext,
  resourceUuid: string,
  { onlyConsenting }: { onlyConsenting: boolean },
): Promise<MemberRow[]> {
  return source.listUnpaged(TEAM, teamInput(resourceUuid, onlyConsenting), memberRow);
}

export function listTeamWithLogins(
  { source }: OfferingContext,
  resourceUuid: string,
  { onlyConsenting }: { onlyConsenting: boolean },
): Promise<z.output<typeof memberWithLoginRow>[]> {
  return source.listUnpaged(TEAM, teamInput(resourceUuid, onlyConsenting), memberWithLoginRow);
}

function teamInput(uuid: string, onlyConsenting: boolean) {
  return { path: { uuid }, query: onlyConsenting ? { has_consent: true } : {} };
}

/** A project's live resources, from every offering that the token can see. */
export function listProjectResources(
  { source }: OfferingContext,
  project_uuid: string,
): Promise<AccessRow[]> {
  return source.list(
    '/api/marketplace-provider-resources/',
    { query: { project_uuid } },
    accessRow,
    {
      keep: (row) => row.project_uuid === project_uuid && isLive(row),
    },
  );
}

export function shareWaldur(one: OfferingContext, other: OfferingContext): boolean {
  return one.source.connection.baseUrl === other.source.connection.baseUrl;
}

export function shareToken(one: OfferingContext, other: OfferingContext): boolean {
  return one.source.token === other.source.token;
}
