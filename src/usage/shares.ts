import type { Decimal } from 'decimal.js';
import { z } from 'zod';
import { Exact, sumOf } from '../backend/amounts.js';
import type { OfferingContext } from '../offering/context.js';
import { Cache } from '../runtime/cache.js';
import { MINUTE } from '../runtime/clock.js';
import { groupBy } from '../runtime/collections.js';
import { hasStatus, isRefused, isUnsupported, lacksRoute, type Refused } from '../waldur/errors.js';
import { listShares, placedShareRow, type TotalRow } from '../waldur/usage-rows.js';
import { field } from '../waldur/values.js';
import type { ComponentChange } from './compare.js';
import type { ResourceMonth } from './plan-periods.js';

const accountRow = z.object({ uuid: field.uuid, username: field.text, offering_uuid: field.uuid });

interface Entry {
  totalUuid: string;
  username: string;
  amount: Decimal;
  isNew: boolean;
}

/** Only its text tells this refusal from others. Waldur does not translate that text. */
export function exceedsUserLimit({ detail }: Refused): boolean {
  return detail.includes('Usage limit exceeded');
}

/** Writes users' shares of a total to A. */
export class SharesWriter {
  readonly #context: OfferingContext;
  readonly #accounts: Cache<Map<string, string>>;
  #hasBulkWrite = true;

  constructor(context: OfferingContext) {
    this.#context = context;
    this.#accounts = new Cache(context.clock, MINUTE);
  }

  /** `totals` are the component's rows on A, newest first. */
  async write(
    where: ResourceMonth,
    change: ComponentChange,
    totals: [TotalRow, ...TotalRow[]],
  ): Promise<void> {
    const entries =
      totals.length > 1
        ? await this.#spread(where, change, totals)
        : [...change.users].map(([username, { from, to }]) => ({
            totalUuid: totals[0].uuid,
            username,
            amount: to,
            isNew: !from,
          }));
    // Waldur stores the offering user only when it creates the row. Naming them again later would
    // count the stored share twice against their usage limit, so only a new row names them.
    const accounts = entries.some(({ isNew }) => isNew)
      ? await this.#accountsByUsername()
      : undefined;
    for (const [uuid, group] of groupBy(entries, ({ totalUuid }) => totalUuid)) {
      const usages = group.map(({ username, amount, isNew }) => {
        const account = isNew ? accounts?.get(username) : undefined;
        const user = account && this.#context.source.urlOf(`marketplace-offering-users/${account}`);
        return { username, usage: amount.toFixed(2), user };
      });
      await this.#send(uuid, usages);
    }
  }

  /**
   * After a plan switch a component has several totals, and a user may have a share on each. This
   * reads which share is on which total, and spreads the new amounts over them.
   */
  async #spread(
    { resource, month }: ResourceMonth,
    { users }: ComponentChange,
    totals: TotalRow[],
  ): Promise<Entry[]> {
    const filter = { resource_uuid: resource.uuid };
    const shares = await listShares(this.#context.source, month, filter, placedShareRow);
    // Waldur raises a total of 0 when it gets a share, so such totals are used last.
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
        await this.#context.source.write(
          'post',
          '/api/marketplace-component-usages/{uuid}/set_user_usages/',
          { path, body: { usages } },
        );
        return;
      }
    } catch (error) {
      // A refuses the whole batch for one bad share, so each share is then sent by itself.
      if (!lacksRoute(error) && !(hasStatus(error, 400) && usages.length > 1)) throw error;
      this.#hasBulkWrite = !lacksRoute(error);
    }
    const refusals: Refused[] = [];
    for (const body of usages) {
      try {
        await this.#context.source.write(
          'post',
          '/api/marketplace-component-usages/{uuid}/set_user_usage/',
          { path, body },
        );
      } catch (error) {
        if (!isRefused(error, 400)) throw error;
        refusals.push(error);
      }
    }
    // A refusal for a user's limit is logged only once, so any other refusal is thrown first.
    const refusal = refusals.find((each) => !exceedsUserLimit(each)) ?? refusals[0];
    if (refusal) throw refusal;
  }

  #accountsByUsername(): Promise<Map<string, string>> {
    const { offeringUuid, source, findings } = this.#context;
    const code = 'usage-without-user';
    const list = async () => {
      try {
        const query = { offering_uuid: [offeringUuid] };
        return await source.list('/api/marketplace-offering-users/', { query }, accountRow, {
          keep: (row) => row.offering_uuid === offeringUuid && row.username !== '',
          onUnreadable: (_uuid, error) =>
            findings.report({ code, subject: 'Usage is not linked to an offering user', error }),
        });
      } catch (error) {
        if (!isUnsupported(error)) throw error;
        findings.report({ code, subject: 'Usage is not linked to offering users', error });
        return [];
      }
    };
    return this.#accounts.get('', () => findings.judging([code], undefined, list).then(byUsername));
  }
}

/**
 * Some backends know every login in lower case. That spelling finds an offering user too, unless it
 * is another's own or fits several.
 */
function byUsername(rows: { username: string; uuid: string }[]): Map<string, string> {
  const inLowerCase = [...groupBy(rows, ({ username }) => username.toLowerCase())].flatMap(
    ([username, group]) => (group.length === 1 ? { ...group[0], username } : []),
  );
  return new Map([...inLowerCase, ...rows].map(({ username, uuid }) => [username, uuid]));
}

/**
 * New amounts that make the rows, given newest first, add up to `wanted`. The newest row takes the
 * whole difference, unless that would make it negative.
 */
function rebalance<Row extends { usage: string }>(rows: Row[], wanted: Decimal): [Row, Decimal][] {
  let missing = wanted.minus(sumOf(rows));
  return rows.flatMap((row, index): [Row, Decimal][] => {
    if (missing.isZero()) return [];
    const exact = missing.plus(row.usage);
    const amount = index < rows.length - 1 ? Exact.max(exact, 0) : exact;
    missing = exact.minus(amount);
    return amount.equals(row.usage) ? [] : [[row, amount]];
  });
}
