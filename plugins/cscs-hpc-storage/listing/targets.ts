/** Works out who owns each directory. The listing calls that owner the directory's target. */
import { isRecord, z } from 'waldur-site-agent/plugin';
import { UnlistableResource } from '../attributes.js';
import type { ListingSettings } from '../settings.js';
import { itemId, placeholderGid, placeholderUid, unixId } from './ids.js';
import type { Location } from './location.js';
import { statusOf } from './status.js';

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

export const allowsPlaceholders = (settings: Omit<ListingSettings, 'dialect'>) =>
  settings.development_mode || settings.use_mock_target_items;

const ownerOf = ({ dataType }: Location) => OWNERS.get(dataType) ?? 'project';

function suppliedItem(location: Location, settings: ListingSettings) {
  if (settings.use_mock_target_items) return undefined;
  const item = location.resource.backend_metadata[`${ownerOf(location)}_item`];
  return isRecord(item) && Object.keys(item).length > 0 ? item : undefined;
}

/** Whether `targetOf` has any use for the project's GID. */
export function needsGid(location: Location, settings: ListingSettings): boolean {
  if (suppliedItem(location, settings)) return false;
  return ownerOf(location) === 'project' || allowsPlaceholders(settings);
}

export function targetOf(
  location: Location,
  gid: number | undefined,
  settings: ListingSettings,
): Target {
  const targetType = ownerOf(location);
  const supplied = suppliedItem(location, settings);
  if (!supplied) return { targetType, targetItem: derivedItem(location, gid, settings) };

  const [issue] = ESSENTIALS[targetType].safeParse(supplied).error?.issues ?? [];
  const blanks = settings.dialect === 'standalone' ? OPTIONAL_FIELDS : {};
  if (!issue) return { targetType, targetItem: { ...blanks, ...supplied } };
  throw new UnlistableResource(
    `backend_metadata.${targetType}_item has no usable ${issue.path.join('.')}. Set it on the resource; ids are numbers above 0.`,
  );
}

function derivedItem(location: Location, gid: number | undefined, settings: ListingSettings) {
  const { slug, project_slug } = location.resource;
  const owner = ownerOf(location);
  if (!allowsPlaceholders(settings)) {
    if (owner === 'user')
      throw new UnlistableResource('It has no UID or email. Set backend_metadata.user_item on it.');
    if (gid === undefined)
      throw new UnlistableResource(
        `Its project has no GID. Add the project to unix_gid_file, or set ${settings.unix_gid_field} in its backend_metadata.`,
      );
  }
  const status = statusOf(location.resource, settings.dialect).item;
  const active = status === 'active';
  const unixGid = gid ?? placeholderGid(project_slug);
  const common = { itemId: itemId(owner, slug), key: null, status, active };
  if (owner === 'project') return { ...common, name: slug, unixGid };
  return {
    ...common,
    name: null,
    email: `user-${slug}@example.com`,
    unixUid: placeholderUid(slug),
    primaryProject: { name: project_slug, unixGid, active },
  };
}
