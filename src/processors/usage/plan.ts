import type { Decimal } from 'decimal.js';
import { Exact, roundUsage, sumOf } from '../../backend/amounts.js';
import type { ResourceUsage } from '../../backend/usage.js';
import { groupBy } from '../../engine/collections.js';
import type { TotalRow, UsageRows } from '../../waldur/usage-rows.js';
import { monthTotalOf } from './month-total.js';

export interface UsagePolicy {
  /** What a total that is lower than A's leads to. */
  onFall: 'hold component' | 'hold month' | 'accept';
  includesUsers: boolean;
  /** Whether a figure on A that the backend has no record of counts as having fallen to 0. */
  zeroesAbsent: boolean;
}

export interface ReportedComponent {
  type: string;
  /** One that the config leaves out may be reported by somebody else. */
  isConfigured: boolean;
  /** A invoices the usage of these. That of the others is only shown. */
  isBilledByUsage: boolean;
}

export interface StoredUsage extends UsageRows {
  /** Totals that are outside every plan period, and can be moved into one. */
  unfiled: TotalRow[];
}

export interface Difference {
  /** Undefined if A has no record. */
  from: Decimal | undefined;
  to: Decimal;
}

export interface ComponentChange {
  type: string;
  isBilledByUsage: boolean;
  total: Difference;
  /** Whether A may invoice something other than `total.from`. */
  isInDoubt: boolean;
  unfiled: TotalRow[];
  /** Only those that differ, by username. */
  users: Map<string, Difference>;
}

export interface UsagePlan {
  changes: ComponentChange[];
  heldBack: ComponentChange[];
}

const differs = ({ from, to }: Difference) => !from?.equals(to);
export const falls = ({ from, to }: Difference) => from?.greaterThan(to) ?? false;
export const writesTotal = ({ total, isInDoubt }: ComponentChange) => isInDoubt || differs(total);

/** What must be written for A to show the backend's figures for one resource and month. */
export function planUsage(
  wanted: ResourceUsage,
  stored: StoredUsage,
  components: ReportedComponent[],
  policy: UsagePolicy,
): UsagePlan {
  const changes = components.flatMap(
    (component) => changeOf(component, wanted, stored, policy) ?? [],
  );
  const heldBack = policy.onFall === 'accept' ? [] : changes.filter(({ total }) => falls(total));
  if (heldBack.length > 0 && policy.onFall === 'hold month') return { changes: [], heldBack };
  return { changes: changes.filter((change) => !heldBack.includes(change)), heldBack };
}

export function lowersAnything({ changes }: UsagePlan): boolean {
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
  const unfiled = stored.unfiled.filter((row) => row.type === type);
  const isInDoubt = unfiled.length > 0 || shown?.isCertain === false;

  const users = new Map<string, Difference>();
  if (policy.includesUsers) {
    const shares = groupBy(
      stored.shares.filter((row) => row.component_type === type),
      (row) => row.username,
    );
    for (const username of new Set([...wanted.users.keys(), ...shares.keys()])) {
      const [share, own] = [wanted.users.get(username)?.[type], shares.get(username)];
      if (share === undefined && !(own && zeroesAbsent)) continue;
      // Waldur would raise a total of 0 to the sum of its users.
      const to = total.to.isZero() ? new Exact(0) : roundUsage(share ?? 0);
      const difference = { from: own && sumOf(own), to };
      if (differs(difference)) users.set(username, difference);
    }
  }
  const change = { type, isBilledByUsage, total, isInDoubt, unfiled, users };
  return writesTotal(change) || users.size > 0 ? change : undefined;
}

/**
 * New amounts for rows that must add up to `wanted`, given newest first. The newest takes the
 * change, and older ones only what it cannot.
 */
export function rebalance<Row extends { usage: string }>(
  rows: Row[],
  wanted: Decimal,
): [Row, Decimal][] {
  let missing = wanted.minus(sumOf(rows));
  return rows.flatMap((row, index): [Row, Decimal][] => {
    if (missing.isZero()) return [];
    const exact = missing.plus(row.usage);
    const amount = index < rows.length - 1 ? Exact.max(exact, 0) : exact;
    missing = exact.minus(amount);
    return amount.equals(row.usage) ? [] : [[row, amount]];
  });
}
