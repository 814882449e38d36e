/** Compares the backend's usage with A's. Nothing here reads or writes. */
import { Exact, roundUsage, sharesWithin, sumOf } from '../../backend/amounts.js';
import type { ResourceUsage } from '../../backend/usage.js';
import { groupBy } from '../../engine/collections.js';
import type { TotalRow, UsageRows } from '../../waldur/usage-rows.js';
import {
  differs,
  falls,
  writesTotal,
  type ComponentChange,
  type Difference,
} from '../../source/usage/component-change.js';
import type { ReportedComponent } from '../../source/usage/source-usage.js';
import { monthTotalOf } from '../../source/usage/month-total.js';

export interface UsagePolicy {
  /** What to do when the backend's total is lower than A's. */
  onFall: 'hold component' | 'hold month' | 'accept';
  /** Set to leave alone every component whose total does not fall. */
  takesOnlyFalls?: boolean;
  includesUsers: boolean;
  /** Whether a figure on A that the backend has no record of counts as having fallen to 0. */
  zeroesAbsent: boolean;
}

interface StoredUsage extends UsageRows {
  /** Totals that are outside every plan period, and can be moved into one. */
  unfiled: TotalRow[];
}

export interface UsageChanges {
  changes: ComponentChange[];
  /** Decreases that the policy does not accept. */
  heldBack: ComponentChange[];
}

/** What must be written for A to show the backend's figures for one resource and month. */
export function compareUsage(
  wanted: ResourceUsage,
  stored: StoredUsage,
  components: ReportedComponent[],
  policy: UsagePolicy,
): UsageChanges {
  const changes = components.flatMap(
    (component) => changeOf(component, wanted, stored, policy) ?? [],
  );
  const fallen = changes.filter(({ total }) => falls(total));
  if (policy.takesOnlyFalls) return { changes: fallen, heldBack: [] };
  const heldBack = policy.onFall === 'accept' ? [] : fallen;
  if (heldBack.length > 0 && policy.onFall === 'hold month') return { changes: [], heldBack };
  return { changes: changes.filter((change) => !heldBack.includes(change)), heldBack };
}

export function lowersAnything({ changes }: UsageChanges): boolean {
  return changes.some(({ total, users }) => [total, ...users.values()].some(falls));
}

function changeOf(
  { type, isConfigured, isBilledByUsage }: ReportedComponent,
  wanted: ResourceUsage,
  stored: StoredUsage,
  policy: UsagePolicy,
): ComponentChange | undefined {
  const rows = stored.totals.filter((row) => row.type === type);
  const amount = wanted.totals[type];
  const zeroesAbsent = policy.zeroesAbsent && !wanted.isPartial;
  if (amount === undefined && !(rows.length > 0 && isConfigured && zeroesAbsent)) return undefined;
  const shown = monthTotalOf(rows, isBilledByUsage);
  const total = { from: shown?.amount, to: roundUsage(amount ?? 0) };
  if (wanted.isLowerBound && falls(total)) return undefined;
  const unfiled = stored.unfiled.filter((row) => row.type === type);
  const isInDoubt = unfiled.length > 0 || shown?.isCertain === false;

  const users = new Map<string, Difference>();
  if (policy.includesUsers) {
    const shares = groupBy(
      stored.shares.filter((row) => row.component_type === type),
      (row) => row.username,
    );
    // This also makes the shares of a total of 0 be 0, which Waldur would else raise to their sum.
    const fitted = sharesWithin(
      total.to,
      [...wanted.users].flatMap(([name, { [type]: share }]) => (share ? [[name, share]] : [])),
    );
    for (const username of new Set([...wanted.users.keys(), ...shares.keys()])) {
      const [share, own] = [fitted.get(username), shares.get(username)];
      if (share === undefined && !(own && zeroesAbsent)) continue;
      const difference = { from: own && sumOf(own), to: share ?? new Exact(0) };
      if (wanted.isLowerBound && falls(difference)) continue;
      if (differs(difference)) users.set(username, difference);
    }
  }
  const change = { type, isBilledByUsage, total, isInDoubt, unfiled, users };
  return writesTotal(change) || users.size > 0 ? change : undefined;
}
