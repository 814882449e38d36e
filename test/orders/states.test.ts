import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { TrackedOrder, TRANSITIONS } from '../../src/orders/tracked-order.js';
import { VirtualClock } from '../support/virtual-clock.js';

test('docs/architecture.md draws the table of transitions, and nothing else', () => {
  const page = readFileSync(new URL('../../docs/architecture.md', import.meta.url), 'utf8');
  const [, drawing] = /## One order's life.*?```mermaid\nflowchart TD\n(.*?)\n```/s.exec(page);
  const arrows = Object.entries(TRANSITIONS).flatMap(([name, { from, rarelyFrom, to }]) => [
    `${from.join(' & ')} -- ${name} --> ${to}`,
    ...(rarelyFrom.length > 0 ? [`${rarelyFrom.join(' & ')} -. ${name} .-> ${to}`] : []),
  ]);
  const lines = drawing.split('\n').map((line) => line.trim());
  expect(lines.sort()).toEqual(arrows.sort());
});

test('a transition that the table lacks is refused, and leaves the state as it was', () => {
  const log = { child: () => log };
  const tracked = new TrackedOrder('order', { clock: new VirtualClock(), findings: { log } });
  const placed = { name: 'placed', placed: { status: 'placed', orderId: 'first' } };
  tracked.move('claim', { name: 'claimed' });
  tracked.move('place', placed);
  expect(() => tracked.move('claim', { name: 'claimed' })).toThrow(/placed has no transition/);
  expect(tracked.state).toEqual(placed);
});
