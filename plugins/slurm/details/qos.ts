// Pausing and downscaling may swap an account's QoS list. Nothing here reads or writes.
import type { ResourceDetails } from 'waldur-site-agent/plugin';
import type { Cluster } from '../cluster.js';
import type { AccountTree, Association } from '../tree.js';

export interface QosFinding {
  /** The one QoS that the account should have. Undefined if its list is the site's affair. */
  wanted: string | undefined;
  /** `note` is for remembering that the site itself has set the QoS of a pause or a downscale. */
  due: 'swap' | 'restore' | 'note' | undefined;
  /** Set if an agent that remembered nothing, such as the Python one, has swapped the list. */
  isOldSwap: boolean;
  unenforced: string[];
}

export function compareQos(
  { settings, memory }: Cluster,
  tree: AccountTree,
  account: Association,
  resource: ResourceDetails,
): QosFinding {
  const { paused, downscaled, metadata } = resource;
  const { heldQos, sitesQos } = memory.of(resource);
  const { qos_paused, qos_downscaled, qos_default } = settings;
  const listOf = (association?: Association) => association?.qos.join(',');
  const list = account.qos.join(',');
  const wanted = [paused && qos_paused, downscaled && qos_downscaled]
    .filter(Boolean)
    .map(String)[0];
  // A damaged record may hold the site's list, which a guess would overwrite.
  const looksSwapped =
    !heldQos &&
    !memory.isDamaged(resource) &&
    [qos_paused, qos_downscaled].includes(list) &&
    !['', qos_default, sitesQos, listOf(tree.account(account.parent))].includes(list);
  // Every agent copies the list to A in the pass in which it swaps it.
  const isOldSwap = looksSwapped && (list === wanted || list === (metadata?.qos ?? list));

  const unenforced: string[] = [];
  const exempt = tree.usersWithin(account.account).filter((user) => listOf(user) !== list);
  // A pause closes the account as well, which holds for everybody.
  if (downscaled && !paused && !wanted)
    unenforced.push('It is downscaled on A, which is not enforced, as qos_downscaled is not set.');
  else if (!paused && list === wanted && exempt.length > 0) {
    const logins = [...new Set(exempt.map(({ user }) => user))].join(', ');
    unenforced.push(
      `It is downscaled on A, which does not hold for ${logins}, who have a QoS list of their own in the account ${account.account}.`,
    );
  }

  const finding = { wanted, isOldSwap, unenforced };
  if (wanted) return { ...finding, due: list === wanted ? undefined : 'swap' };
  if (heldQos ?? isOldSwap) return { ...finding, due: 'restore' };
  return { ...finding, due: looksSwapped ? 'note' : undefined };
}
