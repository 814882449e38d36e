import assert from 'node:assert/strict';
import { problemsIn, statusOf } from '../../support/reports.js';
import { dashed, hasEnded } from '../../support/simulation.js';
import { assertDistinct, markerOf } from '../invariants.js';
import { counterpartOf, hasExpired, nodeHoursOnB, pairsOf } from './site.js';

/** What a month could not take is on the next one's invoice. */
export function checkInvoicesAgree(sim, months) {
  const pairs = pairsOf(sim);
  const invoiced = ({ state }, resource, type) =>
    months.reduce((sum, month) => sum + (state.invoiceOf(resource, month).usage[type] ?? 0), 0);
  for (const resource of sim.a.resources) {
    const { counterpart, scale } = pairs.find((pair) => pair.resource === resource) ?? {};
    const minutes = counterpart && invoiced(sim.b, counterpart, 'job_minutes');
    const hours = invoiced(sim.a, resource, 'job_hours');
    assert.equal(
      hours,
      minutes ? minutes / 60 / scale : 0,
      `Invoices agree: resource ${resource.uuid} has ${hours} hours on A, and ${minutes} minutes on B`,
    );
  }
}

/** Call after each event, so that it learns of every limit that B has had. */
export class LimitWatch {
  #seenOnB = new Map();

  check(sim) {
    for (const pair of pairsOf(sim)) {
      const { resource } = pair;
      const seen = (this.#seenOnB.get(resource) ?? new Set()).add(nodeHoursOnB(pair));
      this.#seenOnB.set(resource, seen);
      const hours = resource.limits.node_hours;
      assert.ok(
        seen.has(hours) || resource.orders.some(({ limits }) => limits.node_hours === hours),
        `No billed limit changes by itself: resource ${resource.uuid} has ${hours} node hours`,
      );
    }
  }
}

export function checkNothingWantedEnds(sim, decidedByB) {
  const today = sim.a.state.today();
  for (const { resource, counterpart } of pairsOf(sim)) {
    const isEnding = counterpart.orders.some(({ type }) => type === 'Terminate');
    const isGivenUp =
      hasExpired(resource, today) ||
      resource.orders.some(({ type }) => type === 'Terminate') ||
      decidedByB.has(counterpart);
    assert.ok(
      !isEnding || isGivenUp,
      `Nothing on B ends that A still wants: resource ${resource.uuid} is ${counterpart.state} on B on ${today}`,
    );
  }
}

export async function checkStatusShows(sim, differences) {
  const problems = problemsIn(await statusOf(sim)).map((line) => line.replaceAll('-', ''));
  const aboutMoreThanExpiry = problems.filter((line) => !line.startsWith('problem Expiry'));
  for (const { text, about } of differences) {
    assert.ok(
      aboutMoreThanExpiry.some((line) => about.some((uuid) => line.includes(uuid))),
      `What stays out of step appears in status: ${text}, and it says: ${problems.join('\n')}`,
    );
  }
}

/** No order or project is doubled, and each order on A has ended as its counterpart did. */
export function checkOrdersOfLife(sim) {
  const { a, b } = sim;
  assertDistinct('orders', b.orders.map(markerOf));
  const projects = b.state.projects.filter(({ is_removed }) => !is_removed);
  assertDistinct(
    'projects',
    projects.map(({ backend_id }) => backend_id.split('_')[1]),
  );
  for (const placed of b.orders.filter(markerOf)) {
    const order = a.state.orders.require(markerOf(placed));
    const ending = `Order ${order.uuid} is ${order.state} (${order.error_message}), and B's is ${placed.state}`;
    assert.equal(order.backend_id, dashed(placed.uuid), `Order ${order.uuid} has a wrong link`);
    assert.equal(order.state, placed.state === 'done' ? 'done' : 'erred', ending);
  }
  for (const order of a.orders.filter((each) => hasEnded(each) && each.backend_id === '')) {
    const wasEndedOnB = counterpartOf(sim, order.resource)?.state === 'Terminated';
    assert.ok(
      order.state === 'done' || wasEndedOnB,
      `Order ${order.uuid} never reached B, and is ${order.state} (${order.error_message})`,
    );
  }
}
