import { Decimal } from 'decimal.js';
import { describe, expect, test } from 'vitest';
import { useFederation } from './support/federation.js';
import { hex } from './support/rest.js';

describe('Usage', () => {
  const federation = useFederation();
  let resource;
  let source;

  /** Books on B what `amount` of A's first component is, all of it for one user. */
  async function use(amount) {
    const { b } = federation;
    const [[type, factor]] = federation.factorsOf(source);
    const used = Decimal.mul(amount, factor).toFixed(2);
    const uuid = hex(resource.backend_id);
    await b.post('marketplace-component-usages/set_usage/', {
      resource: uuid,
      usages: [{ type, amount: used }],
    });
    const [total] = await b.get(`marketplace-component-usages/?resource_uuid=${uuid}&type=${type}`);
    await b.post(`marketplace-component-usages/${total.uuid}/set_user_usage/`, {
      username: 'e2e-user',
      usage: used,
    });
    return Decimal.div(used, factor).toDecimalPlaces(2).toNumber();
  }

  async function figuresOnA() {
    const lists = ['usages', 'user-usages'].map((list) =>
      federation.a.get(
        `marketplace-component-${list}/?resource_uuid=${resource.uuid}&type=${source}`,
      ),
    );
    return (await Promise.all(lists)).flat().map(({ usage }) => Number(usage));
  }

  test("B's usage reaches A, converted back", async ({ annotate, skip }) => {
    skip(!federation.offering.reporting_backend, 'The offering has no reporting_backend.');
    await federation.startAgent('order_process');
    const limits = federation.limits(5);
    [source] = Object.keys(limits);
    const order = await federation.carryOut(await federation.create(limits));
    resource = await federation.a.resource(order.marketplace_resource_uuid);
    const expected = await use(1.5).catch((error) => {
      resource = undefined;
      skip(error.status === 403, 'The token on B may not report usage; see WALDUR_E2E_TOKEN_B.');
      throw error;
    });

    expect((await (await federation.startAgent('report', { flags: ['--once'] })).exited).code).toBe(
      0,
    );
    expect(await figuresOnA()).toEqual([expected, expected]);
    await annotate(`A has ${expected} ${source}`);
  });

  test('The last of it reaches A before the resource is terminated', async ({ skip }) => {
    skip(!resource, 'No usage could be booked.');
    const expected = await use(4);
    await federation.startAgent('order_process');
    expect(
      (await federation.carryOut(await federation.change(resource.uuid, 'terminate'))).state,
    ).toBe('done');
    expect(await figuresOnA()).toEqual([expected, expected]);
  });
});
