// Reads B's resources: by their links, or as a list.
import { findOrProveAbsent, z } from 'waldur-site-agent/plugin';
import { eachAtOnce, field, lazy, parseUuid, withFallback, type ReplySchema } from '#internal';
import { rowsWith, uuidOfLink } from './reading.js';
import type { Target } from './target.js';

const LIST = '/api/marketplace-resources/';
const ONE = '/api/marketplace-resources/{uuid}/';

export const resourceWith = rowsWith({
  uuid: field.uuid,
  name: field.text,
  state: z.string(),
  error_message: field.text,
  backend_id: field.text,
  created: field.instant,
  modified: field.instant,
  attributes: field.object,
  options: field.object,
  limits: field.limits,
  plan_uuid: field.uuid.nullable(),
  offering_uuid: field.uuid,
  customer_uuid: field.uuid,
  project_uuid: field.uuid,
  project_name: field.text,
  end_date: field.date,
  end_date_requested_by: z.string().nullable(),
  // Not before 8.1.
  end_date_updated_at: field.instant.nullable(),
  paused: z.boolean(),
  downscaled: z.boolean(),
  restrict_member_access: z.boolean(),
});

/** Each kind of order needs only some of these. */
const orderedRow = resourceWith(['uuid', 'state'], {
  uses: [
    'attributes',
    'modified',
    'backend_id',
    'limits',
    'options',
    'end_date',
    'created',
    'plan_uuid',
    'offering_uuid',
  ],
});

/** Without its offering and organisation, a resource's usage is asked for by itself. */
export const locatedRow = resourceWith(['uuid', 'state'], {
  uses: ['attributes', 'modified', 'offering_uuid', 'customer_uuid'],
});

/** What tells a person which resource it is and where, and tells the agent whose it is. */
export const LISTED_FIELDS = [
  'uuid',
  'name',
  'state',
  'attributes',
  'offering_uuid',
  'customer_uuid',
  'project_uuid',
] as const;

export type TargetResource = z.output<typeof orderedRow>;

type ResourceSchema = z.ZodObject<{ uuid: typeof field.uuid }>;
type Place = Partial<Record<'customer_uuid' | 'offering_uuid' | 'project_uuid', string>>;

interface ListOptions {
  states?: (typeof LIVE_STATES)[number][];
  onUnreadable?: (uuid: string, error: Error) => void;
}

/** For up to this many resources, one request each costs less than listing the whole offering. */
export const FEW_RESOURCES = 8;

const LIVE_STATES = ['Creating', 'OK', 'Updating', 'Terminating', 'Erred'] as const;

export const isLive = ({ state }: { state: string }) => state !== 'Terminated';
export const isBusy = ({ state }: { state: string }) =>
  ['Creating', 'Updating', 'Terminating'].includes(state);

/** The resources in a place, whose fields the schema must have. With `states`, it needs `state` too. */
export function listResources<Schema extends ResourceSchema>(
  { waldur }: Target,
  place: Pick<Place, keyof Place & keyof Schema['shape']>,
  schema: ReplySchema<typeof LIST, 'get', Schema>,
  { states, onUnreadable }: ListOptions = {},
): Promise<z.output<Schema>[]> {
  const { offering_uuid, ...others }: Place = place;
  const query = {
    ...others,
    offering_uuid: offering_uuid ? [offering_uuid] : undefined,
    state: states,
  };
  const keep = (row: Record<string, unknown>) =>
    Object.entries(place).every(([name, uuid]) => row[name] === uuid) &&
    (states?.some((state) => state === row.state) ?? true);
  return waldur.list<typeof LIST, Schema>(LIST, { query }, schema, { keep, onUnreadable });
}

/** The UUIDs of a project's resources that are not terminated, in any offering. */
export async function liveResourcesIn(target: Target, project_uuid: string): Promise<string[]> {
  const row = resourceWith(['uuid', 'project_uuid', 'state']);
  return (await listResources(target, { project_uuid }, row))
    .filter(isLive)
    .map(({ uuid }) => uuid);
}

/** A resource as orders need it. Undefined only if it is definitely gone. */
export async function findResource(target: Target, link: string) {
  return (await findResources(target, [uuidOfLink(link, 'resource')], orderedRow)).get(link);
}

/**
 * Passes over a link that is not a UUID. `get` is undefined for a resource that is definitely gone,
 * and throws for one that could not be read.
 */
export async function findResources<Schema extends ResourceSchema>(
  target: Target,
  links: (string | { backendId: string })[],
  schema: ReplySchema<typeof LIST, 'get', Schema>,
) {
  const { waldur, settings } = target;
  const wanted = new Set(
    links.flatMap((link) => parseUuid(typeof link === 'string' ? link : link.backendId) ?? []),
  );
  const found = new Map<string, z.output<Schema>>();
  const errors = new Map<string, unknown>();
  // Terminated resources pile up over the years, so they are listed only if many are still missing.
  for (const states of [LIVE_STATES, ['Terminated'] as const]) {
    if (wanted.size - found.size <= FEW_RESOURCES) break;
    const query = {
      offering_uuid: [settings.target_offering_uuid],
      customer_uuid: settings.target_customer_uuid,
      state: [...states],
    };
    const keep = (row: z.output<Schema>) => wanted.has(row.uuid);
    // Any that the list misses, such as those of an earlier target offering, are asked for below.
    const options = { keep, completeness: 'best-effort', onUnreadable: () => undefined } as const;
    for (const row of await waldur.list<typeof LIST, Schema>(LIST, { query }, schema, options))
      found.set(row.uuid, row);
  }
  // An empty list may mean that the token has lost its role. Checking that saves a request for each.
  const confirmAccess = lazy(() => target.confirmAccess());
  if (wanted.size > FEW_RESOURCES && found.size === 0) await confirmAccess();
  const confirmSight = lazy(() => confirmAccess().then(() => target.confirmNoOfferingConceals()));
  const unlisted = [...wanted].filter((uuid) => !found.has(uuid));
  await eachAtOnce(unlisted, { workers: 8 }, async (uuid) => {
    const look = () => waldur.find<typeof ONE, Schema>(ONE, { path: { uuid } }, schema);
    try {
      const row = await findOrProveAbsent(look, confirmSight);
      if (row) found.set(uuid, row);
    } catch (error) {
      errors.set(uuid, error);
    }
  });
  // In a long reading, the role may have been lost since it was confirmed.
  if (wanted.size > 1 && found.size + errors.size < wanted.size) await target.confirmAccess();
  return {
    found: [...found.values()],
    get(link: string): z.output<Schema> | undefined {
      const uuid = parseUuid(link) ?? '';
      if (errors.has(uuid)) throw errors.get(uuid);
      return found.get(uuid);
    },
  };
}

/** Writes at once, so call it only inside the gate. */
export async function setEndDate({ waldur }: Target, uuid: string, end_date: string | null) {
  const input = { path: { uuid }, body: { end_date } };
  await withFallback(
    () => waldur.write('post', '/api/marketplace-resources/{uuid}/set_end_date/', input),
    () => waldur.write('patch', ONE, input),
  );
}
