import type { Decimal } from 'decimal.js';
import { z } from 'zod';
import { Cache } from '../../engine/cache.js';
import { MINUTE } from '../../engine/clock.js';
import { groupBy } from '../../engine/collections.js';
import type { WaldurClient } from '../../waldur/client.js';
import {
  CannotTell,
  hasStatus,
  isRefused,
  isUnsupported,
  type Refused,
} from '../../waldur/errors.js';
import { listPlacedShares, type TotalRow } from '../../waldur/usage-rows.js';
import { field } from '../../waldur/values.js';
import type { OfferingContext } from '../../source/offering-context.js';
import type { Subject } from './plan-periods.js';
import { rebalance, type ComponentChange } from './plan.js';

const accountRow = z.object({ uuid: field.uuid, username: field.text, offering_uuid: field.uuid });

interface Entry {
  totalUuid: string;
  username: string;
  amount: Decimal;
  isNew: boolean;
}

/** Its status is that of any other refusal, and Waldur does not translate this text. */
export function exceedsUserLimit({ detail }: Refused): boolean {
  return detail.includes('Usage limit exceeded');
}

/** Writes users' shares of a total to A. */
export class SharesWriter {
  readonly #waldur: WaldurClient;
  readonly #context: OfferingContext;
  readonly #accounts: Cache<Map<string, string>>;
  #hasBulkWrite = true;

  constructor(waldur: WaldurClient, context: OfferingContext) {
    this.#waldur = waldur;
    this.#context = context;
    this.#accounts = new Cache(context.clock, MINUTE);
  }

  /** `totals` are the component's rows on A, newest first. */
  async write(
    subject: Subject,
    change: ComponentChange,
    totals: [TotalRow, ...TotalRow[]],
  ): Promise<void> {
    const entries =
      totals.length > 1
        ? await this.#spread(subject, change, totals)
        : [...change.users].map(([username, { from, to }]) => ({
            totalUuid: totals[0].uuid,
            username,
            amount: to,
            isNew: !from,
          }));
    // Waldur keeps the link only when it makes the row. If a later report names the user, the stored
    // share is counted against their usage limit a second time.
    const accounts = entries.some(({ isNew }) => isNew)
      ? await this.#accountsByUsername()
      : undefined;
    for (const [uuid, group] of groupBy(entries, ({ totalUuid }) => totalUuid)) {
      const usages = group.map(({ username, amount, isNew }) => {
        const account = isNew ? accounts?.get(username) : undefined;
        const user = account && this.#waldur.urlOf(`marketplace-offering-users/${account}`);
        return { username, usage: amount.toFixed(2), user };
      });
      await this.#send(uuid, usages);
    }
  }

  /** Which total a share belongs to matters only after a plan switch, so only then is it asked for. */
  async #spread(
    { resourceUuid, month }: Subject,
    { users }: ComponentChange,
    totals: TotalRow[],
  ): Promise<Entry[]> {
    const shares = await listPlacedShares(this.#waldur, month, resourceUuid);
    // A share on a total of 0 would raise that total.
    const usable = totals.toSorted(
      (a, b) => Number(Number(a.usage) === 0) - Number(Number(b.usage) === 0),
    );
    return [...users].flatMap(([username, { to }]) => {
      const slots = usable.map(({ uuid }) => {
        const own = shares.find(
          (row) => row.username === username && row.component_usage.includes(uuid),
        );
        return { totalUuid: uuid, usage: own?.usage ?? '0', isNew: !own };
      });
      const [newest] = slots;
      if (newest && slots.every(({ isNew }) => isNew)) return { ...newest, username, amount: to };
      return rebalance(slots, to).map(([slot, amount]) => ({ ...slot, username, amount }));
    });
  }

  async #send(
    uuid: string,
    usages: { username: string; usage: string; user: string | undefined }[],
  ) {
    const path = { uuid };
    try {
      if (this.#hasBulkWrite) {
        await this.#waldur.write(
          'post',
          '/api/marketplace-component-usages/{uuid}/set_user_usages/',
          { path, body: { usages } },
        );
        return;
      }
    } catch (error) {
      const lacksRoute = error instanceof CannotTell && hasStatus(error, 404);
      // One row that A refuses takes the others with it, so they get a try each.
      if (!lacksRoute && !(hasStatus(error, 400) && usages.length > 1)) throw error;
      this.#hasBulkWrite = !lacksRoute;
    }
    const refusals: Refused[] = [];
    for (const body of usages) {
      try {
        await this.#waldur.write(
          'post',
          '/api/marketplace-component-usages/{uuid}/set_user_usage/',
          { path, body },
        );
      } catch (error) {
        if (!isRefused(error, 400)) throw error;
        refusals.push(error);
      }
    }
    // A user's limit is only warned of once, so it must not hide a refusal of another kind.
    const refusal = refusals.find((each) => !exceedsUserLimit(each)) ?? refusals[0];
    if (refusal) throw refusal;
  }

  #accountsByUsername(): Promise<Map<string, string>> {
    const { offeringUuid } = this.#context;
    return this.#accounts.get(offeringUuid, async () => {
      try {
        const query = { offering_uuid: [offeringUuid] };
        const rows = await this.#waldur.list(
          '/api/marketplace-offering-users/',
          { query },
          accountRow,
          {
            keep: (row) => row.offering_uuid === offeringUuid && row.username !== '',
            onUnreadable: (_uuid, error) =>
              this.#context.notices.warnOnce('Usage is not linked to an offering user', error),
          },
        );
        return new Map(rows.map(({ username, uuid }) => [username, uuid]));
      } catch (error) {
        if (!isUnsupported(error)) throw error;
        this.#context.notices.warnOnce('Usage is not linked to offering users', error);
        return new Map();
      }
    });
  }
}
