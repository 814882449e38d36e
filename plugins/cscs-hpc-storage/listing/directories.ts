/** Makes the entries that share a path agree on its owner, its mode and its quotas. */
import type { Dialect } from '../settings.js';
import type { QuotaFields } from './entries.js';
import type { Location } from './location.js';
import { sumOfQuotas, type Quota } from './quotas.js';
import { isFailedCreation, isRemoval, type Status } from './status.js';
import type { Owner } from './targets.js';

/** A resource as it would be listed if it had its directory to itself. */
export interface Occupant {
  location: Location;
  owner: Owner;
  status: Status;
  permission: string;
  /** Its own quotas, and those that an open order will give it. */
  present: Quota[] | null;
  ordered: Quota[] | null | undefined;
  /** Why its directory cannot be removed, if its status asks for that. */
  mustStay: string | undefined;
}

export interface Directory {
  listed: (Occupant & { quotas: QuotaFields })[];
  leftOut: { occupant: Occupant; reason: string }[];
}

/** `occupants` are in the order of their claims, so the first that stays decides owner and mode. */
export function share(occupants: [Occupant, ...Occupant[]], dialect: Dialect): Directory {
  const hasFailed = ({ location, status }: Occupant) => isFailedCreation(location.resource, status);
  const real = occupants.filter((occupant) => !hasFailed(occupant));
  const keeper = real.find(({ status }) => !isRemoval(status)) ?? real[0] ?? occupants[0];
  const leftOut: Directory['leftOut'] = [];
  const sharers = occupants.flatMap((occupant): Occupant[] => {
    const { owner, status, mustStay, location } = occupant;
    // To end one of several resources is to lower the quotas, and its order needs its callbacks.
    const lowersQuotas = status === 'removing' && !isRemoval(keeper.status);
    const path = location.mountPoints.project;
    const reason =
      hasFailed(occupant) && isRemoval(keeper.status)
        ? `It was never made, and ${path} is listed for removal. Terminate it in Waldur.`
        : owner.ids === keeper.owner.ids
          ? !lowersQuotas && mustStay
          : `${path} has another UID or GID, that of resource ${keeper.location.resource.uuid}. Give both the same owner.`;
    if (!reason)
      return [lowersQuotas ? { ...occupant, status: 'updating', ordered: null } : occupant];
    leftOut.push({ occupant, reason });
    return [];
  });

  const paidFor = sharers.filter((occupant) => !hasFailed(occupant));
  const counted = paidFor.length > 0 ? paidFor : sharers;
  const oldQuotas = sumOfQuotas(counted.map(({ present }) => present));
  const newQuotas = sumOfQuotas(
    counted.map(({ present, ordered }) => (ordered === undefined ? present : ordered)),
  );
  // A provisioner that was written for the plugin reads nothing but `quotas`.
  const quotas = dialect === 'standalone' ? oldQuotas : newQuotas;
  const listed = sharers.map((occupant) => ({
    ...occupant,
    permission: keeper.permission,
    quotas:
      occupant.ordered === undefined
        ? { quotas, oldQuotas: null, newQuotas: null }
        : { quotas, oldQuotas, newQuotas },
  }));
  return { listed, leftOut };
}
