/** Works out who owns each directory. The listing calls that owner the directory's target. */
import { z } from 'waldur-site-agent/plugin';
import { isRecord } from '#internal';
import { UnlistableResource } from '../attributes.js';
import type { Dialect, ListingSettings } from '../settings.js';
import { itemId, placeholderGid, placeholderUid, unixId } from './ids.js';
import type { Location } from './location.js';
import type { Status } from './status.js';

/** Whom a directory is for. */
export interface Target {
  targetType: 'tenant' | 'customer' | 'project' | 'user';
  targetItem: Record<string, unknown>;
}

const OWNERS = new Map<string, 'project' | 'user'>([
  ['store', 'project'],
  ['archive', 'project'],
  ['users', 'user'],
  ['scratch', 'user'],
]);

/** The fields that the provisioner needs in a target item that the provider supplies. */
const ESSENTIALS = {
  project: z.object({ unixGid: unixId }),
  user: z.object({
    unixUid: unixId,
    email: z.string().min(1),
    primaryProject: z.object({ unixGid: unixId }),
  }),
};

/** In the standalone dialect an item always has these, even if the provider left them out. */
const OPTIONAL_FIELDS = { itemId: null, key: null, name: null, status: null, active: null };

export const isKnownDataType = (dataType: string) => OWNERS.has(dataType);

export const allowsPlaceholders = (
  settings: Pick<ListingSettings, 'development_mode' | 'use_mock_target_items'>,
) => settings.development_mode || settings.use_mock_target_items;

const kindOf = ({ dataType }: Location) => OWNERS.get(dataType) ?? 'project';

export const isPersonal = (location: Location) => kindOf(location) === 'user';

function suppliedItem(location: Location, settings: ListingSettings) {
  if (settings.use_mock_target_items) return undefined;
  const item = location.resource.backend_metadata[`${kindOf(location)}_item`];
  return isRecord(item) && Object.keys(item).length > 0 ? item : undefined;
}

/** Whether `ownerOf` has any use for the project's GID. */
export function needsGid(location: Location, settings: ListingSettings): boolean {
  if (suppliedItem(location, settings)) return false;
  return !isPersonal(location) || allowsPlaceholders(settings);
}

/** Undefined for a project's directory, and for a person whose UID is not known. */
export function uidOf(location: Location, settings: ListingSettings): number | undefined {
  if (!isPersonal(location)) return undefined;
  const supplied = suppliedItem(location, settings);
  if (supplied) return unixId.safeParse(supplied.unixUid).data;
  return allowsPlaceholders(settings) ? placeholderUid(location.resource.slug) : undefined;
}

export type Owner = {
  /** Equal for two owners if `chown` would do the same for both. */
  ids: string;
  /** The project's GID, if it came from a source of GIDs. */
  foundGid?: number | undefined;
} & ({ supplied: Record<string, unknown> } | { unixGid: number });

/** Throws `UnlistableResource` if the owner's ids are not known. */
export function ownerOf(
  location: Location,
  gid: number | undefined,
  settings: ListingSettings,
): Owner {
  const kind = kindOf(location);
  const idsWith = (unixGid: number) => `${uidOf(location, settings) ?? ''}:${unixGid}`;
  const supplied = suppliedItem(location, settings);
  if (supplied) {
    const { data, error } = ESSENTIALS[kind].safeParse(supplied);
    if (data)
      return { supplied, ids: idsWith(('unixGid' in data ? data : data.primaryProject).unixGid) };
    throw new UnlistableResource(
      `backend_metadata.${kind}_item has no usable ${error.issues[0]?.path.join('.') ?? 'id'}. Set it on the resource; ids are numbers above 0.`,
    );
  }
  if (!allowsPlaceholders(settings)) {
    if (kind === 'user')
      throw new UnlistableResource('It has no UID or email. Set backend_metadata.user_item on it.');
    if (gid === undefined)
      throw new UnlistableResource(
        `Its project has no GID of its own. Add the project's UUID to unix_gid_file, or set ${settings.unix_gid_field} in its backend_metadata.`,
      );
  }
  const unixGid = gid ?? placeholderGid(location.resource.project_slug);
  return { unixGid, foundGid: gid, ids: idsWith(unixGid) };
}

export function targetOf(
  location: Location,
  owner: Owner,
  status: Status,
  dialect: Dialect,
): Target {
  const targetType = kindOf(location);
  if ('supplied' in owner) {
    const blanks = dialect === 'standalone' ? OPTIONAL_FIELDS : {};
    return { targetType, targetItem: { ...blanks, ...owner.supplied } };
  }
  const { slug, project_slug } = location.resource;
  const { unixGid } = owner;
  const active = status === 'active';
  const common = { itemId: itemId(targetType, slug), key: null, status, active };
  if (targetType === 'project')
    return { targetType, targetItem: { ...common, name: slug, unixGid } };
  const person = {
    name: null,
    email: `user-${slug}@example.com`,
    unixUid: placeholderUid(slug),
    primaryProject: { name: project_slug, unixGid, active },
  };
  return { targetType, targetItem: { ...common, ...person } };
}
