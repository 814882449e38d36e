import { expect, test } from 'vitest';
import { MODES } from '../../src/agent/modes.js';
import { join } from '../support/members.js';
import { orderKinds, placeKind } from '../support/order-kinds.js';
import { run, scratchFile } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { MINUTE, Simulation } from '../support/simulation.js';

test.each(MODES)(
  '--dry-run in mode %s says what it would change, and sends nothing but reads',
  async (mode) => {
    const { a, source, target, config, offering } = await serveSandbox({
      broker: 'embedded',
      resources: 1,
    });
    offering.stomp_enabled = mode === 'event_process';
    config.log_shipping = { enabled: true, log_level: 'INFO' };
    join(a, a.resources[0].project, 'abc@idp');
    await a.order();
    const { code, logs, stdout } = await run('waldur-site-agent', [
      '-m',
      mode,
      '--dry-run',
      '-c',
      scratchFile(config),
    ]);
    expect([
      code,
      [...source.requests, ...target.requests].filter(({ method }) => method !== 'GET'),
    ]).toEqual([0, []]);
    const [order, usage, member] = ['"cpu_hours":1280', 'Reporting usage', 'Granting a role'];
    const expected = {
      order_process: [order],
      report: [usage],
      membership_sync: [member],
      event_process: [order, member],
      all: [order, usage, member],
    };
    const wouldWrite = JSON.stringify(logs.filter(({ event }) => event === 'Would write'));
    expect([order, usage, member].filter((text) => wouldWrite.includes(text))).toEqual(
      expected[mode],
    );
    expect(stdout).not.toContain('abc@mail.test');
  },
);

test.each(Object.keys(orderKinds))('a dry run of an order ends cleanly: %s', async (kind) => {
  const sim = new Simulation();
  await placeKind(sim, kind);
  expect(await sim.once('order_process', { dryRun: true })).toEqual([]);
  expect(
    sim.logs.filter(({ event, side }) => event === 'Would write' && side === 'target'),
  ).not.toEqual([]);
  expect(sim.logs.filter(({ level }) => level !== 'info')).toEqual([]);
});

test('it does not sit out an order in doubt', async () => {
  const sim = new Simulation();
  await sim.a.act(await sim.a.order(), 'approve_by_provider');
  await sim.once('order_process', { dryRun: true });
  expect([sim.clock.monotonic() < MINUTE, sim.logged(/held back/).length]).toEqual([true, 1]);
});
