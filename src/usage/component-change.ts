import type { Decimal } from 'decimal.js';
import type { TotalRow } from '../waldur/usage-rows.js';
import type { ReportedComponent } from './components.js';
import type { Adjustment } from './month-total.js';

export interface AmountChange {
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
