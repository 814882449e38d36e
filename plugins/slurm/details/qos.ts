// Gives an account the one QoS of a pause or a downscale, and afterwards the site's list again.
import { ofResource, type ResourceDetails } from 'waldur-site-agent/plugin';
import { modifying } from '../accounts.js';
import type { Cause } from '../changes.js';
import type { Cluster } from '../cluster.js';
import { freeJobs } from '../jobs.js';
import type { HeldQos } from '../memory.js';
import { isName, nameList } from '../names.js';
import { keyOf, placeOf, type AccountTree, type Association, type Place } from '../tree.js';
import { NO_LIMIT } from '../tres.js';

interface QosComparison {
  /** The one QoS that the account should have. Undefined if its list is the site's affair. */
  wanted: string | undefined;
  /** `note` is for remembering that the site itself has set the QoS of a pause or a downscale. */
  due: 'swap' | 'restore' | 'note' | undefined;
  /** Set if an agent that remembered nothing, such as the Python one, has swapped the list. */
  isOldSwap: boolean;
  unenforced: string[];
}

/** Reads and writes nothing. */
export function compareQos(
  { settings, memory }: Cluster,
  tree: AccountTree,
  account: Association,
  resource: ResourceDetails,
): QosComparison {
  const { paused, downscaled, metadata } = resource;
  const { heldQos, sitesQos } = memory.of(resource);
  const { qos_paused, qos_downscaled, qos_default } = settings;
  const listOf = (association?: Association) => association?.qos.join(',');
  const list = account.qos.join(',');
  const wanted = (paused && qos_paused) || (downscaled && qos_downscaled) || undefined;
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

  const found = { wanted, isOldSwap, unenforced };
  if (wanted) return { ...found, due: list === wanted ? undefined : 'swap' };
  if (heldQos ?? isOldSwap) return { ...found, due: 'restore' };
  return { ...found, due: looksSwapped ? 'note' : undefined };
}

/** A list of these only adds to the parent's list, or takes from it. */
const isDelta = (entry: string) => /^[+-]/.test(entry);
const isOwnList = (list: string[]) => list.some((entry) => !isDelta(entry));
const sameList = (one: string[], other: string[]) =>
  one.length === other.length && one.every((entry) => other.includes(entry));

/** Call it inside `cluster.exclusively`. */
export async function enforceQos(cluster: Cluster, resource: ResourceDetails, tree: AccountTree) {
  const { settings, memory } = cluster;
  const account = tree.account(resource.backendId);
  if (!account) return;
  const remembered = await memory.read(resource);
  const { wanted, due, isOldSwap } = compareQos(cluster, tree, account, resource);
  if (due === 'note') {
    const reason = 'The site has given the account this QoS, so the agent leaves it.';
    await memory.update(resource, () => ({ sitesQos: account.qos.join(',') }), { reason });
  }
  if (due !== 'swap' && due !== 'restore') return;

  const set = await cluster.treeAsSet(account.account);
  const own = set.account(account.account);
  if (!own) return;
  const held = isOldSwap ? assumedFor(own, settings.qos_default) : updated(remembered.heldQos, own);
  const state = resource.paused ? 'paused' : 'downscaled';
  const reason = `The resource is ${wanted ? state : 'neither paused nor downscaled'} on A.`;
  const cause = { subject: ofResource(resource), reason };
  const swap = { cluster, resource, cause, set, own, shown: account };
  await (wanted ? hold(swap, wanted, held, tree) : release(swap, held, isOldSwap));
}

/** Nobody knows what the list was before an old swap. */
function assumedFor({ qos, defaultQos }: Association, fallback: string): HeldQos {
  const list = fallback ? [fallback] : [];
  return { ours: qos, list, defaultQos: defaultQos && fallback, defaults: [] };
}

/** What the site has set since the swap counts as its earlier value. */
function updated(held: HeldQos | undefined, { qos, defaultQos }: Association): HeldQos {
  if (!held) return { ours: [], list: qos, defaultQos, defaults: [] };
  // A list of deltas comes back in two commands, and the account has no list between them.
  const isHalfRestored = qos.length === 0 && !isOwnList(held.list);
  const added = qos.filter((entry) => !held.ours.includes(entry));
  if (added.length === qos.length && !isHalfRestored) return { ...held, list: qos, defaultQos };
  const additions = isOwnList(held.list) ? added : added.map((name) => `+${name}`);
  return {
    ...held,
    list: [...new Set([...held.list, ...additions])],
    defaultQos: defaultQos === '' || held.ours.includes(defaultQos) ? held.defaultQos : defaultQos,
  };
}

interface Swap {
  cluster: Cluster;
  resource: ResourceDetails;
  cause: Cause;
  /** These two are without what the associations inherit. */
  set: AccountTree;
  own: Association;
  /** The account with what it inherits. */
  shown: Association;
}

/** Slurm refuses a change that leaves anybody with a default QoS that is not on their list. */
async function hold(swap: Swap, qos: string, held: HeldQos, tree: AccountTree): Promise<void> {
  const { cluster, resource, cause, set, own } = swap;
  const name = own.account;
  const inTheWay = [...set.accountsBelow(name), ...set.usersWithin(name)].flatMap((each) => {
    const ours = isOwnList(each.qos) ? (tree.at(each)?.defaultQos ?? '') : '';
    return ours === each.defaultQos ? [] : { ...placeOf(each), earlier: each.defaultQos, ours };
  });
  const others = held.defaults.filter(
    (old) => !inTheWay.some((each) => keyOf(each) === keyOf(old)),
  );
  const heldQos = {
    ...held,
    ours: [...new Set([...held.ours, qos])],
    defaults: [...others, ...inTheWay],
  };
  await cluster.memory.update(resource, () => ({ heldQos, sitesQos: undefined }), cause);
  for (const each of inTheWay) await setDefault(swap, each, each.earlier, each.ours);
  await setList(swap, [qos], swap.shown.defaultQos ? qos : '');
}

async function release(swap: Swap, held: HeldQos, isOldSwap: boolean): Promise<void> {
  const { cluster, resource, cause, set, own } = swap;
  // Once the list is back, only this says that waiting jobs may still have our QoS.
  if (isOldSwap) await cluster.memory.update(resource, () => ({ heldQos: held }), cause);
  if (!sameList(own.qos, held.list) || own.defaultQos !== held.defaultQos) {
    if (held.list.some(isDelta) && isOwnList(own.qos)) await setList(swap, [], '');
    await setList(swap, held.list, held.defaultQos);
  }
  const tree = await cluster.treeWith([own.account]);
  for (const { earlier, ours, ...place } of held.defaults) {
    const isAllowed = earlier === '' || tree.at(place)?.qos.includes(earlier);
    if (isAllowed && set.at(place)?.defaultQos === ours)
      await setDefault(swap, place, ours, earlier);
  }
  // Those that were submitted during the swap have our QoS.
  await freeJobs(cluster, own.account, held.ours, cause);
  await cluster.memory.update(resource, () => ({ heldQos: undefined }), cause);
}

function setList(swap: Swap, list: string[], defaultQos: string): Promise<boolean> {
  const { own, shown } = swap;
  const values = list.some(isDelta)
    ? list.map((entry) => `QOS${entry.charAt(0)}=${nameList(entry.slice(1))}`)
    : [`QOS=${list.length > 0 ? nameList(list) : ''}`];
  const [from, to] = [shown.qos.join(','), list.join(',') || "its parent's"];
  if (defaultQos || own.defaultQos) values.push(settingDefault(defaultQos));
  const shows = (now: Association) => sameList(now.qos, list) && now.defaultQos === defaultQos;
  return write(swap, own, { action: "Setting a Slurm account's QoS", from, to }, values, shows);
}

function setDefault(swap: Swap, place: Place, from: string, to: string): Promise<boolean> {
  const change = { action: 'Setting a default QoS', from: from || null, to: to || null };
  return write(swap, place, change, [settingDefault(to)], (now) => now.defaultQos === to);
}

function write(
  { cluster, cause, set }: Swap,
  place: Place,
  change: { action: string; from: unknown; to: unknown },
  values: string[],
  shows: (now: Association) => boolean,
): Promise<boolean> {
  // Slurm 22.05 demands a new default of every association that the conditions match, even of a
  // user who has their own. Only the account's own association has a parent.
  const parent = set.at(place)?.parent ?? '';
  const only = isName(parent) ? [`parent=${parent}`] : [];
  const part = Object.fromEntries(Object.entries(placeOf(place)).filter(([, value]) => value));
  return cluster.write(
    { ...cause, ...change, kind: 'state', part },
    {
      args: [...modifying(cluster, [place]), ...only, 'set', ...values],
      cure: 'Check that the QoS exists.',
      async isDone() {
        const now = (await cluster.treeAsSet(place.account)).at(place);
        return !now || shows(now);
      },
    },
  );
}

function settingDefault(qos: string): string {
  return `DefaultQOS=${qos ? nameList(qos) : NO_LIMIT}`;
}
