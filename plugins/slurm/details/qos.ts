// Pausing and downscaling, which swap an account's QoS. Nothing here reads or writes.
import type { ResourceDetails } from 'waldur-site-agent/plugin';
import type { Settings } from '../settings.js';
import type { AccountTree, Association } from '../tree.js';

type State = Pick<ResourceDetails, 'paused' | 'downscaled'>;

export interface QosFinding {
  /** Set if the account's list should become this one QoS. */
  change?: { qos: string; reason: string } | undefined;
  unenforced: string[];
}

export function compareQos(
  settings: Settings,
  tree: AccountTree,
  account: Association,
  { paused, downscaled }: State,
): QosFinding {
  const listOf = (association?: Association) => association?.qos.join(',');
  const list = listOf(account);
  const states = [
    { name: 'paused', applies: paused, qos: settings.qos_paused },
    { name: 'downscaled', applies: downscaled, qos: settings.qos_downscaled },
  ];
  const [first] = states.filter(({ applies }) => applies);
  if (!first) {
    // Any other list is the site's own, and so is one that the account only inherits.
    const held = states.find(({ qos }) => qos !== '' && qos === list);
    const isOurs =
      held && list !== settings.qos_default && list !== listOf(tree.account(account.parent));
    const reason = `The resource is no longer ${held?.name ?? ''} on A.`;
    return { change: isOurs ? { qos: settings.qos_default, reason } : undefined, unenforced: [] };
  }

  const unenforced = first.qos
    ? []
    : [`It is ${first.name} on A, which is not enforced, as qos_${first.name} is not set.`];
  const state = states.find(({ applies, qos }) => applies && qos);
  if (!state) return { unenforced };
  if (list !== state.qos)
    return {
      change: { qos: state.qos, reason: `The resource is ${state.name} on A.` },
      unenforced,
    };
  const exempt = tree.usersOf(account.account).filter((user) => listOf(user) !== list);
  if (exempt.length > 0) {
    const logins = [...new Set(exempt.map(({ user }) => user))].join(', ');
    unenforced.push(
      `It is ${state.name} on A, which does not hold for ${logins}, who have a QoS list of their own in the account ${account.account}.`,
    );
  }
  return { unenforced };
}
