import assert from 'node:assert/strict';
import { dashed } from '../../sandbox/index.js';

export const markerOf = ({ type, attributes, request_comment }) =>
  ['Create', 'Terminate'].includes(type)
    ? attributes.federation_source_order
    : request_comment?.replace('federation:', '');

export function assertDistinct(what, keys) {
  const twice = keys.filter((key, index) => key && keys.indexOf(key) !== index);
  assert.deepEqual(twice, [], `Duplicate ${what} on B: ${twice.join(', ')}`);
}

/** What must hold of the orders once all is quiet, whatever happened on the way. */
export function checkOrders({ a, b }) {
  assertDistinct('orders', b.orders.map(markerOf));
  assertDistinct(
    'projects',
    b.state.projects.all().map(({ backend_id }) => backend_id),
  );
  for (const placed of b.orders) {
    const sources = a.orders.filter(({ backend_id }) => backend_id === dashed(placed.uuid));
    assert.equal(
      sources.length,
      1,
      `B's ${placed.type} order ${placed.uuid} is linked from ${sources.length} orders on A`,
    );
    const [order] = sources;
    assert.equal(
      order.uuid,
      markerOf(placed) ?? order.uuid,
      `Order ${order.uuid} is linked to another's counterpart`,
    );
    // What B never made is unlinked, unless an earlier write of the link commits after that.
    const { backend_id, state, uuid } = order.resource;
    const wasNeverMade = placed.type === 'Create' && placed.state === 'rejected';
    if (wasNeverMade) assert.equal(state, 'Terminated', `Resource ${uuid} is billed for nothing`);
    if (backend_id || !wasNeverMade)
      assert.equal(backend_id, dashed(placed.resource.uuid), `Resource ${uuid} has a wrong link`);
    const expected = placed.state === 'done' ? 'done' : 'erred';
    assert.equal(
      order.state,
      expected,
      `Order ${order.uuid} is ${order.state} (${order.error_message}), and B's is ${placed.state}`,
    );
  }
  for (const { uuid, state, error_message } of a.orders.filter(
    ({ backend_id }) => backend_id === '',
  )) {
    assert.equal(
      state,
      'done',
      `Order ${uuid} never reached B, and is ${state} (${error_message})`,
    );
  }
}

/** Once all is quiet, A invoices each resource for what B invoices, converted, and for no more. */
export function checkInvoices({ a, b }, month, { source, target, factor }) {
  for (const resource of a.resources) {
    const counterpart = b.state.resources.get(resource.backend_id);
    const used = (counterpart && b.state.invoiceOf(counterpart, month).usage[target]) ?? 0;
    const invoiced = a.state.invoiceOf(resource, month).usage[source] ?? 0;
    assert.equal(
      invoiced,
      used / factor,
      `Resource ${resource.uuid} is invoiced for ${invoiced} ${source} on A, and ${used} ${target} on B`,
    );
  }
}
