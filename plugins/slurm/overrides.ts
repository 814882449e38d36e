// Limits that the agent sets for a while on associations that the site's staff may also set. Each
// earlier value is remembered, and comes back unless the staff have replaced ours meanwhile.
import { isDeepStrictEqual } from 'node:util';
import { groupBy, type ChangeKind, type Resource } from 'waldur-site-agent/plugin';
import { modification } from './accounts.js';
import type { Cause } from './changes.js';
import type { Cluster } from './cluster.js';
import type { Override, Remembered } from './memory.js';
import { isLogin } from './names.js';
import {
  isJobCap,
  keyOf,
  placeOf,
  type AccountTree,
  type Association,
  type Place,
} from './tree.js';
import { formatTres, isEmpty, NO_LIMIT, pickTres, showsAmount } from './tres.js';

type Purpose = Override['purpose'];

/** A value for a cap on jobs, or for a TRES of `GrpTRESMins`. */
export interface Setting {
  association: Association;
  field: string;
  value: number;
}

export interface Aim {
  purpose: Purpose;
  wanted: Setting[];
  /** Those of our values that stay although they are not wanted here. */
  keeps?: (override: Override) => boolean;
}

export interface Plan {
  purpose: Purpose;
  toSet: Setting[];
  toRestore: Setting[];
  /** What must be remembered while the changes are made, and afterwards. */
  during: Override[];
  after: Override[];
  isDue: boolean;
}

const WORDS: Record<Purpose, { kind: ChangeKind; set: string; restore: string }> = {
  closure: {
    kind: 'state',
    set: 'Closing a Slurm account to new jobs',
    restore: 'Opening a Slurm account to jobs',
  },
  bar: {
    kind: 'role',
    set: 'Barring users from new jobs',
    restore: 'Letting users run jobs again',
  },
  'soft-deletion': {
    kind: 'limits',
    set: "Setting a Slurm account's limits to 0",
    restore: "Giving a Slurm account the site's limits back",
  },
  'user-limit': {
    kind: 'role',
    set: "Setting users' limits in a Slurm account",
    restore: "Giving users the site's limits back",
  },
};

/** Reads and writes nothing. `tree` must hold the resource's accounts. */
export function planOverrides(tree: AccountTree, { overrides }: Remembered, aim: Aim): Plan {
  const { purpose, wanted, keeps } = aim;
  const idOf = (place: Place, field: string) => `${keyOf(place)}|${field}`;
  const before = overrides.filter((each) => each.purpose === purpose);
  const known = new Map(before.map((each) => [idOf(each, each.field), each]));
  const toSet = wanted.filter(({ association, field, value }) => !shows(association, field, value));
  for (const { association, field, value } of toSet) {
    const old = known.get(idOf(association, field));
    const present = old?.ours.find((each) => shows(association, field, each));
    known.set(idOf(association, field), {
      ...{ ...placeOf(association), purpose, field },
      earlier: old && present !== undefined ? old.earlier : valueOf(association, field),
      ours: present === undefined ? [value] : [present, value],
    });
  }

  const wantedIds = new Set(wanted.map(({ association, field }) => idOf(association, field)));
  const during = [...known.values()];
  const after: Override[] = [];
  const toRestore: Setting[] = [];
  for (const override of during) {
    const { field, ours, earlier } = override;
    const association = tree.at(override);
    if (!association) continue;
    if (wantedIds.has(idOf(override, field)) || keeps?.(override)) after.push(override);
    else if (ours.some((each) => shows(association, field, each)))
      toRestore.push({ association, field, value: earlier ?? NO_LIMIT });
  }
  const isDue = toSet.length > 0 || !isDeepStrictEqual(before, after);
  return { purpose, toSet, toRestore, during, after, isDue };
}

/** `also` is remembered together with the earlier values. */
export async function applyOverrides(
  cluster: Cluster,
  resource: Resource,
  { purpose, toSet, toRestore, during, after }: Plan,
  cause: Cause,
  also?: (stored: Remembered) => Partial<Remembered>,
): Promise<void> {
  const withOwn = (stored: Remembered, own: Override[]) => ({
    overrides: [...stored.overrides.filter((each) => each.purpose !== purpose), ...own],
    ...also?.(stored),
  });
  const remember = (own: Override[]) =>
    cluster.memory.update(resource, (stored) => withOwn(stored, own), cause);
  if (toSet.length > 0) await remember(during);
  await writeSettings(cluster, toSet, purpose, 'set', cause);
  await writeSettings(cluster, toRestore, purpose, 'restore', cause);
  await remember(after);
}

/** One command serves all the users of an account and a partition who get the same values. */
export async function writeSettings(
  cluster: Cluster,
  settings: Setting[],
  purpose: Purpose,
  step: 'set' | 'restore',
  cause: Cause,
): Promise<void> {
  const edits = [...groupBy(settings, ({ association }) => keyOf(association)).values()].map(
    (own) => ({
      ...placeOf(own[0].association),
      from: Object.fromEntries(
        own.map(({ association, field }) => [field, valueOf(association, field)]),
      ),
      to: Object.fromEntries(own.map(({ field, value }) => [field, value])),
    }),
  );
  const batches = groupBy(edits, ({ account, user, partition, from, to }) =>
    JSON.stringify([account, isLogin(user), partition, from, to]),
  );
  for (const batch of batches.values()) {
    const [{ account, partition, from, to }] = batch;
    const users = batch.map(({ user }) => user).join(',');
    const values = Object.entries(to);
    const minutes = pickTres(to, (field) => !isJobCap(field));
    const args = [
      ...values.filter(([field]) => isJobCap(field)).map((entry) => entry.join('=')),
      ...(isEmpty(minutes) ? [] : [`GrpTRESMins=${formatTres(minutes)}`]),
    ];
    const isSet = (now?: Association) =>
      !now || values.every(([field, value]) => shows(now, field, value));
    await cluster.write(
      {
        ...cause,
        kind: WORDS[purpose].kind,
        action: WORDS[purpose][step],
        part: { account, ...(users && { users }), ...(partition && { partition }) },
        from,
        to: Object.fromEntries(values.map(([field, value]) => [field, value < 0 ? null : value])),
      },
      modification(cluster, batch, args, isSet),
    );
  }
}

function valueOf({ caps, limits }: Association, field: string): number | null {
  return (isJobCap(field) ? caps[field] : limits[field]) ?? null;
}

function shows(association: Association, field: string, value: number): boolean {
  return showsAmount(valueOf(association, field) ?? undefined, field, value);
}
