import { expect, test } from 'vitest';
import { federated } from '../links/scene.js';
import { statusOf } from '../support/reports.js';

const transform = { prefix: 'Lab-', suffix: '.data', case: 'lower' };

async function withOptions(onB, { ordersOnA = false, ordersOnB = false } = {}) {
  const made = await federated({ apiVersion: '8.1' });
  const { resource, counterpart, sim } = made;
  resource.offering.resource_options = { bucket: { type: 'string' }, kept: { type: 'boolean' } };
  counterpart.offering.resource_options = { bucket: onB, kept: { type: 'boolean' } };
  resource.offering.plugin_options.create_orders_on_resource_option_change = ordersOnA;
  counterpart.offering.plugin_options.create_orders_on_resource_option_change = ordersOnB;
  const sends = () => sim.b.writes.filter(({ line }) => line.includes('update_options')).length;
  const change = (options) => sim.a.change(resource, 'update_options', { options });
  return { ...made, sends, change };
}

test.each([
  [transform, 'Logs', 'Lab-logs.data'],
  [transform, 'LAB-Logs.DATA', 'Lab-logs.data'],
  [{ prefix: 'lab-' }, 'LAB-Logs', 'lab-LAB-Logs'],
  [{ case: 'upper' }, 'logs', 'LOGS'],
])('with the transform %j, %s is copied once', async (transform, bucket, stored) => {
  const { sim, counterpart, change, sends } = await withOptions({ type: 'string', transform });
  await change({ bucket });
  await sim.once('all');
  await sim.once('all');
  expect([counterpart.options, sends(), await statusOf(sim)]).toEqual([{ bucket: stored }, 1, []]);
});

test.each([true, false])('an order for it is done, where B orders too: %s', async (ordersOnB) => {
  const { sim, counterpart, change, sends } = await withOptions(
    { type: 'string', transform },
    { ordersOnA: true, ordersOnB },
  );
  const order = await change({ bucket: 'Logs' });
  await sim.once();
  await sim.once('all');
  expect([order.state, counterpart.options.bucket, sends()]).toEqual(['done', 'Lab-logs.data', 1]);
});

test.each([
  ['computes', { type: 'component_sum' }],
  ['hides', { type: 'string', visible_if: { field: 'kept', values: [true] } }],
])('an option that B %s is reported, and not sent', async (_, onB) => {
  const { sim, change, sends } = await withOptions(onB);
  await change({ bucket: 'logs' });
  await sim.once('all');
  expect([sends(), await statusOf(sim)]).toEqual([0, [expect.stringContaining('takes no value')]]);
});

test('a hidden option is sent with the value that shows it', async () => {
  const onB = { type: 'string', visible_if: { field: 'kept', values: [true] } };
  const { sim, counterpart, change } = await withOptions(onB);
  await change({ bucket: 'logs', kept: true });
  await sim.once('all');
  expect(counterpart.options).toEqual({ bucket: 'logs', kept: true });
});
