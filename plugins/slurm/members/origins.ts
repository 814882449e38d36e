// Earlier agents added a member with `add user account=<resource's> DefaultAccount=<default>`, which
// also made an open association in the default account. Only slurmdbd's log tells that from the site's.
import type { Cluster } from '../cluster.js';
import { folded } from '../names.js';
import { keyOf, type Place } from '../tree.js';

interface Addition extends Place {
  id: string;
  time: number;
  actor: string;
  shares: string;
  isDefault: boolean;
}

export interface AssociationLog {
  /** Oldest first. */
  additions: Addition[];
  /** The ids of those that were changed since they were last added. */
  changed: Set<string>;
}

/** One command may log its associations this many seconds apart. */
const COMMAND_SECONDS = 10;

/** The agent itself does this to an association whose jobs still wait. It opens nothing. */
const BAR = 'grp_submit_jobs=0';

/** It asks for all, since slurmdbd would compare each line with each user that is named. */
export async function readAssociationLog({ tools, settings }: Cluster): Promise<AssociationLog> {
  const rows = await tools.show([
    'transactions',
    'action="Add Associations,Modify Associations"',
    'format=ID,Time,Action,Actor,Cluster,Where,Info',
  ]);
  const log: AssociationLog = { additions: [], changed: new Set() };
  rows.sort(([one], [other]) => Number(one) - Number(other));
  for (const [, time, action, actor = '', cluster, ...rest] of rows) {
    if ((settings.cluster_name || cluster) !== cluster) continue;
    const info = rest.pop() ?? '';
    const ids = [...rest.join().matchAll(/id_assoc=(\d+)/g)].map(([, id = '']) => id);
    if (action !== 'Add Associations') {
      if (info !== BAR) for (const id of ids) log.changed.add(id);
      continue;
    }
    const [id = ''] = ids;
    const valueOf = (pattern: RegExp) => pattern.exec(info)?.[1] ?? '';
    log.changed.delete(id);
    log.additions.push({
      ...{ id, actor, time: Number(time) },
      account: valueOf(/ acct='([^']*)'/),
      user: folded(valueOf(/ user='([^']*)'/)),
      partition: valueOf(/ `partition`='([^']*)'/),
      shares: valueOf(/ shares=(\d+)/),
      isDefault: info.includes(' is_def=1'),
    });
  }
  return log;
}

/**
 * Gives a function that takes one user's associations in the default account. It names the accounts
 * with whose membership they came as the default, or none unless all came so and are unchanged.
 */
export function originsIn({ additions, changed }: AssociationLog) {
  const latest = new Map(additions.map((each, index) => [keyOf(each), index]));

  /** A command logs the account that it names first, and nothing but these two. */
  function companionOf(index: number, own: Addition): string | undefined {
    let other: string | undefined;
    for (let at = index - 1, each = additions[at]; each; each = additions[--at]) {
      if (!each.user || each.actor !== own.actor || own.time - each.time > COMMAND_SECONDS) break;
      if (each.account === own.account) continue;
      if (each.account !== (other ??= each.account)) break;
      if (each.user === own.user && each.partition === own.partition)
        return each.shares === own.shares ? other : undefined;
    }
    return undefined;
  }

  return (places: Place[]): string[] => {
    const accounts = new Set<string>();
    let isDefault = false;
    for (const place of places) {
      const index = latest.get(keyOf({ ...place, user: folded(place.user) })) ?? -1;
      const own = additions[index];
      const account = own && !changed.has(own.id) && companionOf(index, own);
      if (!account) return [];
      accounts.add(account);
      isDefault ||= own.isDefault;
    }
    return isDefault ? [...accounts] : [];
  };
}
