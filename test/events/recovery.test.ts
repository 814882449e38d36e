import { writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { onEachBroker } from '../support/brokers.js';
import { scratchFile } from '../support/processes.js';
import { expectEachOrderOnce, serveWithEvents, startListening } from './listening.js';

onEachBroker((broker) => {
  describe.each(['8.0', '8.1'])(
    'with Waldur %s, every order completes exactly once',
    (apiVersion) => {
      async function setUp(configure) {
        const sandbox = await serveWithEvents({ broker: broker(), apiVersion });
        // 8.0 announces no ending of an order in B's type of offering.
        if (apiVersion === '8.0')
          Object.assign(sandbox.settings, { order_poll_timeout: 300, order_poll_interval: 0.2 });
        configure?.(sandbox);
        const agent = startListening(sandbox);
        await agent.live();
        return { sandbox, agent, links: [sandbox.broker.source, sandbox.broker.target] };
      }

      /** One order while the link is down, for the sweep, and one after, for the new link. */
      async function expectRecovery(sandbox, agent) {
        await sandbox.a.order({ name: 'During' });
        await agent.live(2);
        await expectEachOrderOnce(sandbox);
        await sandbox.a.order({ name: 'After' });
        await expectEachOrderOnce(sandbox);
        expect((await agent.stop()).code).toBe(0);
      }

      test('through a broker restart', async () => {
        const { sandbox, agent } = await setUp();
        await sandbox.a.order({ name: 'Before' });
        await sandbox.broker.stop();
        await sandbox.a.order({ name: 'While stopped' });
        await sandbox.broker.start();
        await expectRecovery(sandbox, agent);
        const told = agent.said('Event link is down', 'source');
        expect(new Set(told.map(({ cure }) => cure)).size).toBeGreaterThanOrEqual(told.length);
      });

      test('through a deleted queue', async () => {
        const { sandbox, agent, links } = await setUp();
        for (const link of links) await link.deleteQueues();
        await expectRecovery(sandbox, agent);
      });

      test('through a passcode changed on the broker', async () => {
        const { sandbox, agent, links } = await setUp();
        for (const link of links) await link.changePasscode('something-else');
        for (const link of links) link.dropConnections();
        await expectRecovery(sandbox, agent);
      });

      test('through a rotated token', async () => {
        const file = scratchFile('', 'token');
        const { sandbox, agent, links } = await setUp(({ offering }) => {
          writeFileSync(file, offering.waldur_api_token);
          Object.assign(offering, { waldur_api_token: '', waldur_api_token_file: file });
        });
        writeFileSync(file, await sandbox.broker.source.rotateToken());
        for (const link of links) link.dropConnections();
        await expectRecovery(sandbox, agent);
      });

      test('through a half-open link', async () => {
        const { sandbox, agent, links } = await setUp(
          ({ config }) => (config.stomp_heartbeat_seconds = 1),
        );
        for (const link of links) link.stall();
        await agent.live(2);
        // The broker gives a share of the messages to the dead consumer until it notices too.
        for (const link of links) link.resume();
        await expectRecovery(sandbox, agent);
        expect(agent.said('Event link is down')[0].reason).toContain('heartbeats');
      });

      test('through repeated and reordered events', async () => {
        const { sandbox, links } = await setUp();
        for (const link of links) link.holdEvents();
        for (let index = 0; index < 10; index++) await sandbox.a.order();
        const scramble = (held) => [...held, ...held].reverse();
        await links[0].releaseEvents(scramble);
        links[0].repeatEvents(3);
        await expect
          .poll(() => sandbox.b.orders.filter(({ state }) => state === 'done').length)
          .toBe(10);
        await links[1].releaseEvents(scramble);
        await expectEachOrderOnce(sandbox);
      });

      test('through a route that goes missing and comes back', async () => {
        const { sandbox, agent, links } = await setUp();
        for (const link of links) link.refuseRoute();
        await expect.poll(() => agent.stdout).toContain('answers 200 instead of 426');
        for (const link of links) link.dropEvents();
        await sandbox.a.order({ name: 'Never announced' });
        for (const link of links) await link.releaseEvents();
        for (const link of links) link.allowRoute();
        await expectRecovery(sandbox, agent);
      });
    },
  );
});
