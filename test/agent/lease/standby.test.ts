import { describe, expect, test } from 'vitest';
import { apiToken } from '../../../sandbox/model/people.js';
import { watchHealth } from '../../../src/agent/health.js';
import { diagnoseFederation } from '../../../src/cli/commands/diagnostics.js';
import { auditFederation } from '../../../src/cli/commands/status.js';
import { checkOrders } from '../../faults/invariants.js';
import { answer, commitsLate, crash, webPage } from '../../support/faults.js';
import { join, link, teamOf } from '../../support/members.js';
import { dashed, hasEnded, MINUTE, SECOND } from '../../support/simulation.js';
import { claimsOn, leaseIdentities, RENEWAL, scene } from './scene.js';

async function leaseLine(sim, report = diagnoseFederation) {
  const { runtime } = await sim.boot({ once: true, dryRun: true, host: 'desk' });
  const [{ checks }] = await sim.clock.finish(report(runtime));
  return checks.find(({ subject }) => subject === 'Lease');
}

describe('a standby', () => {
  test.each(['7.9', '8.0', '8.1'])(
    'on %s is healthy, writes nothing and takes no events',
    async (apiVersion) => {
      const { sim, start, pair } = scene({ apiVersion });
      sim.useEvents();
      const { holder, standby } = await pair(['all', 'all']);
      const health = watchHealth(standby.daemon, () => undefined);
      sim.offering.waldur_offering_uuid = dashed(sim.a.info.offering_uuid);
      const spelledOtherwise = await start('event_process');
      const order = await sim.a.order();
      await sim.clock.advance(5 * MINUTE);
      expect(order.state).toBe('done');
      expect([...standby.writes(), ...spelledOtherwise.writes()]).toEqual([]);
      expect(sim.events.subscriptionCount).toBe(2);
      expect(health()).toEqual({ isLive: true, isReady: true, reasons: [] });
      expect([await holder.gauge('active'), await standby.gauge('active')]).toEqual([[1], [0]]);
      expect(await standby.gauge('pass_period_seconds')).toEqual([]);
      const told = { level: 'info', holder: 'process 1 on host1' };
      expect(sim.logged(/Standing by/)).toMatchObject([told, told]);
    },
  );

  test('does what a holder in a narrower mode leaves undone, until a wider one holds', async () => {
    const { sim, start, pair } = scene();
    const { project, counterpart } = link(sim);
    join(sim.a, project, 'ada@idp');
    const { holder, standby } = await pair(['order_process', 'all']);
    expect(teamOf(counterpart.project).join()).toContain('ada@idp');
    expect(standby.isActive()).toBe(false);

    const reconnect = standby.cutOff();
    await holder.stop();
    await start('all');
    await sim.clock.advance(SECOND);
    reconnect();
    await sim.clock.advance(MINUTE);
    sim.forgetTraffic();
    join(sim.a, project, 'bob@idp');
    await sim.clock.advance(10 * MINUTE);
    expect(teamOf(counterpart.project).join()).toContain('bob@idp');
    expect(standby.writes()).toEqual([]);
  });

  test('is one for each offering by itself', async () => {
    const { sim, start } = scene();
    const { plan, config } = sim.addOffering();
    sim.selected = [sim.offering.name];
    await start();
    await sim.clock.advance(SECOND);
    sim.selected = undefined;
    const order = await sim.a.order({ plan });
    const both = await start();
    await sim.clock.until(() => hasEnded(order));
    expect(await both.gauge('active')).toEqual([0, 1]);
    expect(sim.logged(/Standing by/)).not.toMatchObject([{ offering: config.name }]);
  });
});

describe('taking over', () => {
  test.each([
    ['a clean stop', 'stop', undefined, 6],
    ['a clean stop on the same host', 'stop', 'same', 6],
    ['a crash on the same host', 'crash', 'same', 2],
  ])('after %s does not wait for the lease to run out', async (_, end, host, seconds) => {
    const { sim, pair, timeUntil } = scene();
    sim.useEvents();
    const { holder, standby } = await pair(['all', 'all'], host);
    await holder[end]();
    const order = await sim.a.order();
    expect(await timeUntil(standby.isActive)).toBeLessThan(seconds);
    expect(await timeUntil(() => order.state === 'done')).toBeLessThan(5);
    await sim.clock.advance(SECOND);
    expect(await standby.gauge('event_link_up')).toEqual([1, 1]);
  });

  test.each([0, 1, 2])(
    'from another host takes less than a minute, after renewal %i',
    async (renewals) => {
      const { sim, pair, timeUntil } = scene();
      const { holder, standby } = await pair();
      await sim.clock.until(() => sim.a.sent(RENEWAL).length > renewals);
      holder.crash();
      const seconds = await timeUntil(standby.isActive);
      expect(seconds).toBeGreaterThan(50);
      expect(seconds).toBeLessThan(56);
    },
  );

  test('leaves no rows behind, however often it happens', async () => {
    const { sim, start } = scene();
    for (const end of ['crash', 'stop', 'crash', 'crash', 'stop', 'crash']) {
      const agent = await start();
      await sim.clock.until(agent.isActive);
      expect([leaseIdentities(sim).length, claimsOn(sim).length]).toEqual([1, 1]);
      await agent[end]();
    }
  });

  test.each([1, 2, 3])('among four that start at once has one winner (%i)', async (seed) => {
    const { sim, start } = scene({ seed });
    const agents = [await start(), await start(), await start(), await start()];
    const active = () => agents.filter(({ isActive }) => isActive()).length;
    expect(await sim.clock.advance(20 * SECOND, () => active() > 1)).toBe(false);
    expect([active(), claimsOn(sim).length, leaseIdentities(sim).length]).toEqual([1, 1, 1]);
  });
});

describe('a holder', () => {
  test('renews with at most three requests in any minute', async () => {
    const { sim, start } = scene();
    await start();
    await sim.clock.advance(5 * SECOND);
    sim.forgetTraffic();
    await sim.clock.advance(10 * MINUTE);
    const times = sim.a.sent(/site-agent/).map(({ at }) => at);
    expect(times).toHaveLength(28);
    expect(times.slice(3).filter((at, index) => at - times[index] <= MINUTE)).toEqual([]);
  });

  test('that cannot renew has stopped before the standby starts, and then stands by', async () => {
    const { sim, pair } = scene();
    sim.useEvents();
    const { holder, standby } = await pair(['all', 'all']);
    const reconnect = holder.cutOff();
    await sim.clock.until(() => !holder.isActive());
    expect(standby.isActive()).toBe(false);
    sim.forgetTraffic();
    const order = await sim.a.order();
    await sim.clock.until(() => hasEnded(order));
    reconnect();
    await sim.clock.advance(10 * MINUTE);
    checkOrders(sim);
    expect(holder.writes()).toEqual([]);
    expect(sim.events.subscriptionCount).toBe(2);
    expect(sim.logged(/lease (could|was)/)).toMatchObject([{ code: 'lease-lost' }, {}]);

    await standby.stop();
    const later = await sim.a.order();
    await sim.clock.until(() => later.state === 'done', 10 * SECOND);
  });

  test('that wakes from a freeze in the middle of an order sends nothing', async () => {
    const { sim, pair } = scene();
    const { holder } = await pair();
    const freeze = (next) => (holder.daemon.agent.freeze(10 * MINUTE), next());
    sim.a.intercept(/approve_by_provider/, freeze, 1);
    const order = await sim.a.order();
    await sim.clock.until(() => order.state === 'done', 15 * MINUTE);
    sim.forgetTraffic();
    await sim.clock.advance(20 * MINUTE);
    expect([holder.writes(), sim.b.orders.length]).toEqual([[], 1]);
    expect(sim.logged(/Standing by/)).toMatchObject([{ holder: 'process 2 on host2' }]);
  });

  test("that gets the lease back waits for the other's request, whatever it had waited for", async () => {
    const { sim, pair } = scene();
    await sim.federate();
    const { holder, standby } = await pair([], 'same');
    const placing = /POST .*marketplace-orders\/$/;
    sim.b.intercept(placing, webPage(504), 1);
    sim.b.intercept(placing, commitsLate(MINUTE, crash), 1);
    const order = await sim.a.order();
    await sim.clock.until(() => sim.b.sent(placing).length === 1);
    await sim.clock.advance(SECOND);
    const reconnect = holder.cutOff();
    await sim.clock.until(standby.isActive);
    reconnect();
    await sim.clock.until(() => order.state === 'done');
    expect(sim.b.sent(placing)).toHaveLength(2);
  });

  test('that is alone goes on after A has been away', async () => {
    const { sim, start, timeUntil } = scene();
    const agent = await start();
    await sim.clock.advance(5 * SECOND);
    const end = sim.a.intercept(/./, webPage(502));
    await sim.clock.advance(3 * MINUTE);
    expect(await agent.gauge('active')).toEqual([0]);
    end();
    expect(await timeUntil(agent.isActive)).toBeLessThan(8);
    const order = await sim.a.order();
    await sim.clock.until(() => order.state === 'done');
    expect(sim.logged(/afresh/)).toEqual([]);
    expect(claimsOn(sim)).toHaveLength(1);
  });

  test('takes the lease again after its rows on A were deleted', async () => {
    const { sim, start } = scene();
    await start();
    await sim.clock.advance(5 * SECOND);
    const [{ uuid }] = leaseIdentities(sim);
    await sim.a.staff('DELETE', `marketplace-site-agent-identities/${uuid}/`);
    await sim.clock.advance(30 * SECOND);
    expect(claimsOn(sim)).toHaveLength(1);
    const order = await sim.a.order();
    await sim.clock.until(() => order.state === 'done');
  });

  test("keeps the lease when the agent's own identity is deleted", async () => {
    const { sim, pair } = scene();
    const { standby } = await pair();
    const { uuid } = sim.a.state.agentIdentities.find(({ name }) => name.startsWith('agent-'));
    await sim.a.staff('DELETE', `marketplace-site-agent-identities/${uuid}/`);
    expect(await sim.clock.advance(2 * MINUTE, standby.isActive)).toBe(false);
  });

  test('that cannot reach its lease for minutes gives up its events', async () => {
    const { sim, pair } = scene();
    sim.useEvents();
    const { holder, standby } = await pair(['all', 'all']);
    holder.cutOff();
    await sim.clock.advance(10 * MINUTE);
    expect([standby.isActive(), sim.events.subscriptionCount]).toEqual([true, 2]);
  });

  test('gets it back, and keeps it, when A answers in ten seconds after an outage', async () => {
    const { sim, start } = scene();
    const agent = await start();
    await sim.clock.until(agent.isActive);
    const reconnect = agent.cutOff();
    await sim.clock.advance(MINUTE);
    reconnect();
    sim.a.intercept(/./, (next) => sim.clock.wait(10 * SECOND).then(() => next()));
    await sim.clock.until(agent.isActive, 5 * MINUTE);
    expect(await sim.clock.advance(10 * MINUTE, () => !agent.isActive())).toBe(false);
  });

  test('works without it once A refuses it for good', async () => {
    const { sim, start } = scene();
    const agent = await start();
    await sim.clock.until(agent.isActive);
    sim.a.intercept(/site-agent/, answer(403));
    await sim.clock.advance(2 * MINUTE);
    const order = await sim.a.order();
    await sim.clock.until(() => order.state === 'done', 10 * MINUTE);
    expect(sim.logged(/allows no lease/)).toHaveLength(1);
  });

  test('stops when its machine has been suspended', async () => {
    const { sim, start } = scene();
    const agent = await start();
    await sim.clock.until(agent.isActive);
    sim.clock.skip(MINUTE);
    expect(agent.isActive()).toBe(false);
  });

  describe('sends no write that passed the gate in time', () => {
    const change = { side: 'target', kind: 'project', subject: { kind: 'project', uuid: '' } };

    async function aboutToRunOut() {
      const { sim, start } = scene();
      sim.config.max_concurrent_requests = 1;
      const agent = await start();
      await sim.clock.advance(SECOND);
      sim.a.intercept(RENEWAL, answer(403));
      await sim.clock.advance(39 * SECOND);
      const { gate, source } = agent.daemon.offerings[0].context;
      expect(agent.isActive()).toBe(true);
      // The lease cannot be taken again either.
      sim.a.intercept(/site-agent/, answer(401));
      const write = () => gate.apply(change, () => source.urgent.write('post', '/api/late/', {}));
      return { sim, source, write };
    }

    test('and then waited for a free slot', async () => {
      const { sim, source, write } = await aboutToRunOut();
      sim.a.intercept(/version/, (next) => sim.clock.wait(5 * SECOND).then(() => next()));
      void source.hasList('/api/version/');
      await sim.clock.advance(100);
      await expect(sim.clock.finish(write())).rejects.toThrow(/does not hold/);
      expect(sim.a.sent(/late/)).toEqual([]);
    });

    test('and is to be tried again', async () => {
      const { sim, write } = await aboutToRunOut();
      sim.a.intercept(/late/, answer(503, {}, { 'retry-after': '5' }));
      await expect(sim.clock.finish(write())).rejects.toThrow(/does not hold/);
      expect(sim.a.sent(/late/)).toHaveLength(1);
    });
  });
});

describe('a reload', () => {
  test('keeps the lease, and goes on renewing it', async () => {
    const { sim, pair } = scene();
    const { holder, standby } = await pair();
    const [claim] = claimsOn(sim);
    for (let reloads = 0; reloads < 4; reloads++) {
      await sim.reload(holder.daemon);
      await sim.clock.advance(30 * SECOND);
    }
    const order = await sim.a.order();
    await sim.clock.until(() => order.state === 'done');
    expect(claimsOn(sim).map(({ uuid }) => uuid)).toEqual([claim.uuid]);
    expect(standby.writes()).toEqual([]);
  });

  test('gives up a lease that the new config does not need', async () => {
    const { sim, pair, timeUntil } = scene();
    const { holder, standby } = await pair();
    delete sim.offering.order_processing_backend;
    await sim.reload(holder.daemon);
    expect(await timeUntil(standby.isActive)).toBeLessThan(6);
  });
});

describe('a single pass', () => {
  test('leaves the orders to a holder, says so, and does the rest', async () => {
    const { sim, start } = scene();
    const holder = await start('all');
    await sim.clock.advance(5 * SECOND);
    const { project, counterpart } = link(sim);
    join(sim.a, project, 'ada@idp');
    const order = await sim.a.order();
    expect(await sim.once('all')).toEqual([]);
    expect(order.state).toBe('pending-provider');
    expect(teamOf(counterpart.project).join()).toContain('ada@idp');
    expect(sim.logged(/Orders are left/)).toMatchObject([{ holder: 'process 1 on host1' }]);
    expect(holder.isActive()).toBe(true);
  });

  test('waits out a claim that nobody has renewed for long, and leaves none of its own', async () => {
    const { sim, start } = scene();
    const holder = await start();
    await sim.clock.advance(5 * SECOND);
    holder.crash();
    await sim.clock.advance(5 * MINUTE);
    const order = await sim.a.order();
    expect(await sim.once()).toEqual([]);
    expect([order.state, claimsOn(sim)]).toEqual(['done', []]);
  });

  test.each([1, 2, 3])('and another at the same moment leave no order (%i)', async (seed) => {
    const { sim } = scene({ seed });
    const order = await sim.a.order();
    const passes = [];
    for (const host of ['one', 'two'])
      passes.push(await sim.start(undefined, { once: true, host }));
    await sim.clock.finish(Promise.all(passes.map(({ runtime }) => runtime.queue.drained())));
    expect([order.state, sim.b.orders.length]).toEqual(['done', 1]);
  });

  test('fails if it cannot tell who holds the lease', async () => {
    const { sim } = scene();
    sim.a.intercept(/site-agent/, answer(503));
    const order = await sim.a.order();
    expect(await sim.once()).toEqual([expect.stringMatching(/lease$/)]);
    expect(order.state).toBe('pending-provider');
  });
});

describe('no lease', () => {
  test.each([
    ['report', {}],
    ['membership_sync', {}],
    ['all', { dryRun: true }],
  ])('is taken in the mode %s with %j', async (mode, options) => {
    const { sim } = scene();
    expect(await sim.once(mode, options)).toEqual([]);
    expect(leaseIdentities(sim)).toEqual([]);
  });

  test('is taken with order_lease: false, and diagnostics says so', async () => {
    const { sim } = scene();
    sim.config.order_lease = false;
    await sim.once();
    expect(leaseIdentities(sim)).toEqual([]);
    expect(await leaseLine(sim)).toMatchObject({
      verdict: 'note',
      text: 'order_lease turns it off.',
    });
  });

  function asManager({ a: { state, fixtures }, offering }) {
    const user = state.addUser({ username: 'manager' });
    state.grantRole(user, 'OFFERING.MANAGER', fixtures.offering);
    offering.waldur_api_token = apiToken(state, user);
  }

  test.each([
    ['the server', (sim) => sim.a.intercept(/site-agent-identities\/$/, webPage(404)), /route/],
    ['the token', asManager, /provider's owner/],
  ])('is needed where %s allows none, and diagnostics says so', async (_, restrict, cure) => {
    const { sim, start } = scene({ apiVersion: '8.0' });
    restrict(sim);
    const agent = await start();
    await sim.clock.advance(30 * MINUTE);
    expect(await agent.gauge('active')).toEqual([1]);
    expect(agent.requests().filter(({ path }) => path === '/api/marketplace-orders/')).not.toEqual(
      [],
    );
    expect(sim.a.sent(/site-agent/).length).toBeLessThan(30);
    expect(sim.logged(/allows no lease/)).toHaveLength(1);
    const line = await leaseLine(sim);
    expect(line.text).toMatch(/no lease/);
    expect(line.cure).toMatch(cure);
  });

  test('keeps no order from being forwarded', async () => {
    const { sim } = scene();
    sim.a.intercept(/POST .*site-agent/, answer(403));
    const order = await sim.a.order();
    expect([await sim.once(), order.state]).toEqual([[], 'done']);
  });

  test('is presumed from a gateway that answers everything with a 404', async () => {
    const { sim, pair } = scene();
    const mend = sim.a.intercept(/./, webPage(404));
    const { holder, standby } = await pair();
    await sim.clock.advance(11 * MINUTE);
    mend();
    const areBothActive = () => holder.isActive() && standby.isActive();
    expect(await sim.clock.advance(10 * MINUTE, areBothActive)).toBe(false);
    expect(holder.isActive() || standby.isActive()).toBe(true);
  });

  test('is promised by diagnostics for an offering of a type that may have none', async () => {
    const { sim } = scene({ apiVersion: '7.9' });
    sim.a.fixtures.offering.type = 'Marketplace.Basic';
    expect(await leaseLine(sim)).toMatchObject({
      verdict: 'note',
      text: expect.stringMatching(/this type/),
    });
  });

  test('is no excuse for a standby whose reading is refused for a while', async () => {
    const { sim, pair } = scene();
    const { standby } = await pair();
    sim.a.intercept(/GET .*site-agent/, answer(403));
    expect(await sim.clock.advance(2 * MINUTE, standby.isActive)).toBe(false);
  });
});

test('status says who is active', async () => {
  const { sim, start } = scene();
  const line = () => leaseLine(sim, auditFederation);
  expect((await line()).text).toBe('No agent holds it.');
  const holder = await start('all');
  await sim.clock.advance(2 * MINUTE);
  expect((await line()).text).toBe('The active agent is process 2 on host1, in mode all.');
  holder.crash();
  await sim.clock.advance(2 * MINUTE);
  expect((await line()).text).toMatch(/^It was last renewed at 2026-06-15T12:01/);
});
