import { isRecord, z } from 'waldur-site-agent/plugin';
import { Unlistable } from '../attributes.js';
import type { ListingSettings } from '../settings.js';
import { itemId, madeUpGid, madeUpUid, unixId } from './ids.js';
import type { Place } from './place.js';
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

/** What the provisioner cannot do without, in an item that the provider supplies. */
const ESSENTIALS = {
  project: z.object({ unixGid: unixId }),
  user: z.object({
    unixUid: unixId,
    email: z.string().min(1),
    primaryProject: z.object({ unixGid: unixId }),
  }),
};

export const isKnownDataType = (dataType: string) => OWNERS.has(dataType);

export const allowsPlaceholders = (settings: ListingSettings) =>
  settings.development_mode || settings.use_mock_target_items;

const ownerOf = ({ dataType }: Place) => OWNERS.get(dataType) ?? 'project';

function suppliedItem(place: Place, settings: ListingSettings) {
  if (settings.use_mock_target_items) return undefined;
  const item = place.resource.backend_metadata[`${ownerOf(place)}_item`];
  return isRecord(item) && Object.keys(item).length > 0 ? item : undefined;
}

/** Whether `targetOf` has any use for the project's GID. */
export function needsGid(place: Place, settings: ListingSettings): boolean {
  if (suppliedItem(place, settings)) return false;
  return ownerOf(place) === 'project' || allowsPlaceholders(settings);
}

export function targetOf(place: Place, gid: number | undefined, settings: ListingSettings): Target {
  const targetType = ownerOf(place);
  const supplied = suppliedItem(place, settings);
  if (!supplied) return { targetType, targetItem: derivedItem(place, gid, settings) };

  const [issue] = ESSENTIALS[targetType].safeParse(supplied).error?.issues ?? [];
  if (!issue) return { targetType, targetItem: supplied };
  throw new Unlistable(
    `backend_metadata.${targetType}_item has no usable ${issue.path.join('.')}. Set it on the resource; ids are numbers above 0.`,
  );
}

function derivedItem(place: Place, gid: number | undefined, settings: ListingSettings) {
  const { slug, project_slug } = place.resource;
  const owner = ownerOf(place);
  if (!allowsPlaceholders(settings)) {
    if (owner === 'user')
      throw new Unlistable('It has no UID or email. Set backend_metadata.user_item on it.');
    if (gid === undefined)
      throw new Unlistable(
        `Its project has no GID. Add the project to unix_gid_file, or set ${settings.unix_gid_field} in its backend_metadata.`,
      );
  }
  const status = statusOf(place.resource).item;
  const active = status === 'active';
  const unixGid = gid ?? madeUpGid(project_slug);
  const common = { itemId: itemId(owner, slug), status, active };
  if (owner === 'project') return { ...common, name: slug, unixGid };
  return {
    ...common,
    email: `user-${slug}@example.com`,
    unixUid: madeUpUid(slug),
    primaryProject: { name: project_slug, unixGid, active },
  };
}
