import { Decimal } from 'decimal.js';
import { describe, expect, test } from 'vitest';
import { useFederation } from './support/federation.js';
import { hex } from './support/rest.js';
import { isStaging } from './support/staging.js';

/** Real servers bill as they are set up. The sandbox is run both ways, on releases that file differently. */
const setUps = isStaging
  ? [['Usage', []]]
  : [
      ['Usage of a limit', ['--billing', 'limit']],
      ['Usage that is billed', ['--billing', 'usage', '--api-version', '8.0']],
    ];

describe.each(setUps)('%s', (_, sandboxFlags) => {
  const federation = useFederation(['--broker', 'none', ...sandboxFlags]);
  let resource;
  /** The component on A that is tried: one that is billed by usage, if there is any. */
  let component;
  let mayNotBook = false;

  /** Books on B at least `amount` of A's component, all of it for one user. Returns it in A's units. */
  async function use(amount) {
    const { b } = federation;
    const [[type, factor]] = federation.factorsOf(component.type);
    // Rounding up keeps a small factor from making it 0, which an agent that does nothing would match.
    const used = Decimal.mul(amount, factor).toFixed(2, Decimal.ROUND_UP);
    const uuid = hex(resource.backend_id);
    await b.post('marketplace-component-usages/set_usage/', {
      resource: uuid,
      usages: [{ type, amount: used }],
    });
    const totals = await b.get(`marketplace-component-usages/?resource_uuid=${uuid}`);
    const total = totals.find((row) => row.resource_uuid === uuid && row.type === type);
    await b.post(`marketplace-component-usages/${total.uuid}/set_user_usage/`, {
      username: 'e2e-user',
      usage: used,
    });
    return Decimal.div(used, factor).toDecimalPlaces(2).toNumber();
  }

  async function rowsOnA(list) {
    const rows = await federation.a.get(`${list}/?resource_uuid=${resource.uuid}`);
    return rows.filter(
      (row) =>
        row.resource_uuid === resource.uuid && (row.type ?? row.component_type) === component.type,
    );
  }

  /** The customer's organisation reads one list of invoice items, and the provider's the other. */
  async function invoicedOnA() {
    const { a, project, listing } = federation;
    const query = `resource_uuid=${resource.uuid}&project_uuid=${project.uuid}&offering_uuid=${listing.uuid}&page_size=300`;
    const lists = ['invoice-items', 'provider-invoice-items'].map((list) =>
      a.get(`${list}/?${query}`),
    );
    const items = (await Promise.all(lists))
      .flat()
      .filter(({ resource: url }) => url?.includes(resource.uuid))
      .filter(({ details }) => details.offering_component_type === component.type)
      .filter(({ unit_price }) => Number(unit_price) >= 0);
    return [...new Map(items.map(({ uuid, quantity }) => [uuid, Number(quantity)])).values()];
  }

  async function expectOnA(amount) {
    const totals = await rowsOnA('marketplace-component-usages');
    const shares = await rowsOnA('marketplace-component-user-usages');
    expect(totals.map(({ usage }) => Number(usage))).toEqual([amount]);
    expect(shares.map(({ username, usage }) => [username, Number(usage)])).toEqual([
      ['e2e-user', amount],
    ]);
    if (component.billing_type !== 'usage') return `A shows ${amount} ${component.type}`;
    // Newer releases update invoices in the background.
    const message = 'The token on A must see invoices: of the customer, or of the provider.';
    await expect.poll(invoicedOnA, { timeout: 30_000, interval: 500, message }).toEqual([amount]);
    return `A invoices ${amount} ${component.type}`;
  }

  /** Returns the components that the pass reported. */
  async function report() {
    const agent = await federation.startAgent('report', { flags: ['--once'] });
    expect((await agent.exited).code).toBe(0);
    return agent.logs
      .filter(({ event }) => event === 'Reporting usage')
      .map((log) => log.component);
  }

  test("B's usage reaches A, converted back, and once", async ({ annotate, skip }) => {
    const { offering, listing } = federation;
    skip(!offering.reporting_backend, 'The offering has no reporting_backend.');
    const billedBy = (type) => listing.components.find((each) => each.billing_type === type);
    component = billedBy('usage') ?? billedBy('limit');
    expect(component, 'The offering on A has no component that takes usage.').toBeDefined();

    await federation.startAgent('order_process');
    const order = await federation.carryOut(await federation.create(federation.limits(5)));
    expect(order.state, order.error_message).toBe('done');
    resource = await federation.a.resource(order.marketplace_resource_uuid);
    const expected = await use(1.5).catch((error) => {
      mayNotBook = error.status === 403;
      skip(mayNotBook, 'The token on B may not report usage; see WALDUR_E2E_TOKEN_B.');
      throw error;
    });

    expect(await report()).toContain(component.type);
    await annotate(await expectOnA(expected));
    expect(await report()).toEqual([]);
  });

  test('The last of it reaches A before the resource is terminated', async ({ skip }) => {
    skip(!federation.offering.reporting_backend || mayNotBook, 'No usage can be booked.');
    expect(resource, 'The test before this one made no resource.').toBeDefined();
    const expected = await use(4);
    await federation.startAgent('order_process');
    const order = await federation.carryOut(await federation.change(resource.uuid, 'terminate'));
    expect(order.state, order.error_message).toBe('done');
    await expectOnA(expected);
  });
});
