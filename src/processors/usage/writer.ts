import type { Resource } from '../../backend/model.js';
import type { Month } from '../../backend/usage.js';
import type { WaldurClient } from '../../waldur/client.js';
import { isRefused, type Refused } from '../../waldur/errors.js';
import { listTotals, type TotalRow } from '../../waldur/usage-rows.js';
import type { OfferingContext } from '../context.js';
import { differs, falls, type ComponentChange } from './plan.js';
import { SharesWriter } from './shares.js';
import { newestFirst, TotalsWriter } from './totals.js';

export interface UsageRefusal {
  change: ComponentChange;
  error: Refused;
}

/** Applies a plan for one resource and month to A. */
export class UsageWriter {
  readonly #totals: TotalsWriter;
  readonly #shares: SharesWriter;

  constructor(
    private readonly waldur: WaldurClient,
    context: OfferingContext,
  ) {
    this.#totals = new TotalsWriter(waldur, context.clock);
    this.#shares = new SharesWriter(waldur, context);
  }

  /** Returns what A refused. A refused component stops no other. */
  async apply(
    resource: Resource,
    month: Month,
    changes: ComponentChange[],
    stored: TotalRow[],
  ): Promise<UsageRefusal[]> {
    const subject = { resourceUuid: resource.uuid, month };
    const refusals: UsageRefusal[] = [];
    const reread = () => listTotals(this.waldur, month, { resource_uuid: resource.uuid });

    const attempt = async (
      group: ComponentChange[],
      write: (group: ComponentChange[]) => Promise<void>,
    ) => {
      const [change, ...others] = group;
      try {
        if (change) await write(group);
      } catch (error) {
        if (!change || !isRefused(error)) throw error;
        if (others.length === 0) refusals.push({ change, error });
        else for (const each of group) await attempt([each], write);
      }
    };
    const writeTotals = (group: ComponentChange[]) => this.#totals.write(subject, group, stored);

    // Waldur raises a total of 0 to the sum of its users, so where a row may end at 0 they go first.
    const newTotals = changes.filter(({ total }) => differs(total));
    const hasOneRow = ({ type }: ComponentChange) => newestFirst(stored, type).length === 1;
    const emptied = newTotals.filter(
      (change) => falls(change.total) && (change.total.to.isZero() || !hasOneRow(change)),
    );
    await attempt(
      newTotals.filter((change) => !emptied.includes(change)),
      writeTotals,
    );

    const withUsers = changes.filter(
      (change) => change.users.size > 0 && !refusals.some((each) => each.change === change),
    );
    const totals = withUsers.every(hasOneRow) ? stored : await reread();
    for (const change of withUsers) {
      const [newest, ...older] = newestFirst(totals, change.type);
      if (newest)
        await attempt([change], () => this.#shares.write(subject, change, [newest, ...older]));
    }
    await attempt(emptied, writeTotals);
    return refusals;
  }
}
