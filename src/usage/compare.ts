/** Compares the backend's usage with A's. Nothing here reads or writes. */
import type { Decimal } from 'decimal.js';
import { sharesWithin, sumOf, ZERO } from '../backend/amounts.js';
import { formerUsage } from '../backend/books.js';
import { groupBy } from '../runtime/collections.js';
import type { ShareRow, TotalRow } from '../waldur/usage-rows.js';
import type { ReportedComponent } from './components.js';
import { NO_ADJUSTMENT, type Adjustment } from './month-total.js';
import { hasFallen, standingOf, type MonthFacts, type Standing } from './standing.js';

export interface UsagePolicy {
  /**
   * What to do when the backend's total is lower than A's. `follow` takes it only from a whole
   * reading, and leaves many at once to the brake.
   */
  onFall: 'hold' | 'follow' | 'accept';
  /** Whether a fall that is held back holds the resource's other components too. */
  holdsWholeMonth: boolean;
  /** Set to leave alone every component whose total does not fall. */
  takesOnlyFalls?: boolean;
  includesUsers: boolean;
  /** Whether a figure on A that the backend has no record of counts as having fallen to 0. */
  zeroesAbsent: boolean;
  /** What becomes of usage that its own month can no longer invoice. `load` writes it there all the same. */
  lateUsage: 'carry' | 'report' | 'load';
}

export interface ComparedFacts extends MonthFacts {
  shares: ShareRow[];
  /** Totals that are outside every plan period, and can be moved into one. */
  unfiled: TotalRow[];
  /** Whether the resource's books cover the month. */
  keepsBooks: boolean;
  /** Whether what the month cannot invoice goes onto a later one. */
  mayCarry: boolean;
}

interface AmountChange {
  /** Undefined if A has no record. */
  from: Decimal | undefined;
  to: Decimal;
}

/** What must change on A for one component of one resource in one month. */
export interface ComponentChange extends ReportedComponent {
  total: AmountChange;
  adjustment: Adjustment;
  /** Whether A may invoice something other than `total.from`. The total is then sent again. */
  isInDoubt: boolean;
  /** Whether the total is made up otherwise than the row's description says. */
  isReadjusted: boolean;
  /** Whether that is reason enough to write it. */
  isMisdescribed: boolean;
  /** Rows outside every plan period, which are set to 0 before the total is sent. */
  unfiled: TotalRow[];
  /** The shares that differ, by username. */
  users: Map<string, AmountChange>;
}

export const differs = ({ from, to }: AmountChange) => !from?.equals(to);
export const falls = ({ from, to }: AmountChange) => from?.greaterThan(to) ?? false;
export const movesInvoice = ({ total, isInDoubt }: ComponentChange) => isInDoubt || differs(total);
export const writesTotal = (change: ComponentChange) =>
  movesInvoice(change) || change.isMisdescribed;

export interface UsageChanges {
  standings: Standing[];
  changes: ComponentChange[];
  /** Decreases that the policy accepts, and those that it does not. */
  fallen: Standing[];
  heldBack: Standing[];
  /** False if some component was left for another time. */
  isWhole: boolean;
  /** The policy for falls that applied. */
  onFall: UsagePolicy['onFall'];
}

/** What must be written for A to invoice the backend's figures for one resource and month. */
export function compareUsage(
  facts: ComparedFacts,
  components: ReportedComponent[],
  policy: UsagePolicy,
): UsageChanges {
  const all = components.flatMap((component) => standingOf(component, facts, policy) ?? []);
  // Where falls take an operator's word, so does undoing what somebody has added on A.
  const lowers = (standing: Standing) =>
    hasFallen(standing) || (policy.onFall !== 'follow' && standing.isRaised && !standing.invoice);
  const heldBack = all.filter((each) => lowers(each) && isHeldBack(each, facts, policy));
  const isLeftAlone = (standing: Standing) =>
    policy.takesOnlyFalls
      ? !lowers(standing)
      : heldBack.includes(standing) || (heldBack.length > 0 && policy.holdsWholeMonth);
  // A correction of an old invoice is followed even while the backend's new figure is held back.
  const standings = all.flatMap((standing) => {
    if (!isLeftAlone(standing)) return standing;
    if (policy.takesOnlyFalls || !standing.invoice?.entry?.carried) return [];
    return standingOf(standing.component, facts, { ...policy, keepsFigure: true }) ?? [];
  });
  const changes = standings
    .filter((standing) => isWritable(standing, facts, policy))
    .flatMap((standing) => changeOf(standing, facts, policy) ?? []);
  const fallen = standings.filter(hasFallen);
  const isWhole = !all.some(isLeftAlone);
  return { standings, changes, fallen, heldBack, isWhole, onFall: policy.onFall };
}

export function lowersAnything({ changes, fallen }: UsageChanges): boolean {
  return (
    fallen.length > 0 || changes.some(({ total, users }) => [total, ...users.values()].some(falls))
  );
}

/** Whether a figure goes on its own month or is carried shows only once A has answered. */
export function termsOf(comparison: UsageChanges, type: string) {
  const { used, usedBefore } =
    comparison.standings.find((each) => each.component.type === type) ?? {};
  const isNew = used && usedBefore && !used.equals(usedBefore);
  return {
    risk: riskOf(comparison, type),
    aim: isNew ? `${usedBefore.toFixed(2)} to ${used.toFixed(2)}` : undefined,
  };
}

/** Set for a fall that the brake may hold: of this component, or of any. */
export function riskOf({ onFall, fallen }: UsageChanges, type?: string) {
  const falls = fallen.some(({ component }) => component.type === (type ?? component.type));
  return onFall === 'follow' && falls ? ('lower-usage' as const) : undefined;
}

function isHeldBack(
  { isMissing, component }: Standing,
  facts: ComparedFacts,
  { onFall }: UsagePolicy,
) {
  if (onFall !== 'follow') return onFall === 'hold';
  const isWhole = !isMissing && !facts.wanted.incomplete?.includes(component.type);
  // A may refuse these for good, and they would then keep the brake on.
  const isBeyondReach = facts.end !== undefined && !facts.mayCarry;
  // Lowering the row of an earlier plan that billed by usage would empty its invoice item.
  const wasBilled = !component.isBilledByUsage && component.mayBeBilledByUsage;
  return !isWhole || isBeyondReach || wasBilled;
}

function isWritable({ component, invoice }: Standing, facts: ComparedFacts, policy: UsagePolicy) {
  if (policy.lateUsage === 'load') return true;
  // Each report gives an invoice more time to follow, so a growing figure would never be carried.
  const takesReports = !facts.mayCarry || !invoice || invoice.state === 'open';
  return takesReports && !invoice?.entry?.carried && !facts.end?.refusals.has(component.type);
}

function changeOf(
  standing: Standing,
  facts: ComparedFacts,
  policy: UsagePolicy,
): ComponentChange | undefined {
  const { component, shown, adjustment } = standing;
  if (!shown && standing.isMissing && standing.total.isZero() && adjustment.carried.amount.isZero())
    return undefined;
  const unfiled = facts.unfiled.filter((row) => row.type === component.type);
  const noted = shown?.note ?? NO_ADJUSTMENT;
  const isDescribed =
    noted.carried.amount.equals(adjustment.carried.amount) &&
    noted.waived.equals(adjustment.waived);
  // A share that is written to a total of 0 raises that to the sum of the other shares.
  const isWaivedWhole = standing.total.isZero() && !adjustment.waived.isZero();
  const change = {
    ...component,
    total: { from: shown?.amount, to: standing.total },
    adjustment,
    isInDoubt: unfiled.length > 0 || shown?.isCertain === false,
    isReadjusted: !isDescribed,
    // A month that is over has its books, and A may take no more for it.
    isMisdescribed: !isDescribed && !facts.end,
    unfiled,
    users:
      policy.includesUsers && !isWaivedWhole
        ? sharesOf(standing, facts, policy)
        : new Map<string, AmountChange>(),
  };
  return writesTotal(change) || change.users.size > 0 ? change : undefined;
}

/** The users' shares that differ from A's. */
function sharesOf(
  { component: { type }, total, used }: Standing,
  { wanted, shares, books, backendId, month }: ComparedFacts,
  policy: UsagePolicy,
): Map<string, AmountChange> {
  // The users of a former counterpart are in no reading any more.
  const hasFormer = !formerUsage(books, backendId, month, type).isZero();
  const zeroesAbsent = policy.zeroesAbsent && !wanted.isPartial && !hasFormer;
  const stored = groupBy(
    shares.filter((row) => row.component_type === type),
    (row) => row.username,
  );
  // This also makes the shares of a total of 0 be 0, which Waldur would else raise to their sum.
  const fitted = sharesWithin(
    total,
    [...wanted.users].flatMap(([name, { [type]: share }]) => (share ? [[name, share]] : [])),
  );
  const users = new Map<string, AmountChange>();
  for (const username of new Set([...wanted.users.keys(), ...stored.keys()])) {
    const [share, own] = [fitted.get(username), stored.get(username)];
    if (share === undefined && !(own && zeroesAbsent)) continue;
    const change = { from: own && sumOf(own), to: share ?? ZERO };
    if (wanted.isLowerBound && falls(change) && !total.lessThan(used)) continue;
    if (differs(change)) users.set(username, change);
  }
  return users;
}
