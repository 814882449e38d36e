import { agentConfig } from '../../sandbox/agent-config.js';
import { seedFederation } from '../../sandbox/seed.js';
import { giveRecords } from '../../test/support/records.js';
import { bringInStep } from '../../test/support/usage.js';
import { SHORT_PERIOD_MINUTES, startOurs } from '../agents.js';
import { onStage, peakMegabytes, percentile, until } from '../stage.js';
import { startListening, timeOrders } from './orders.js';

const PASSES = ['Usage pass finished', 'Membership pass finished'];

/** A copy of the side's offering, with the fixtures that lead to it. */
function anotherOffering({ state, fixtures, info }, name) {
  const { type, plugin_options, components } = fixtures.offering;
  const offering = state.addOffering({ customer: fixtures.provider, name, type, plugin_options });
  for (const component of components) state.addComponent(offering, { type: component.type });
  state.addPlan({ offering, name: 'Default' });
  return {
    state,
    fixtures: { ...fixtures, offering },
    info: { ...info, offering_uuid: offering.uuid },
  };
}

/** One `all` process with events on, from its start until it has found everything in step. */
export const wholeProcess = (resources, offerings) =>
  onStage({ broker: 'embedded' }, async (stage) => {
    stage.config.offerings = Array.from({ length: offerings }, (_, index) => {
      const name = `Offering ${index}`;
      const [a, b] = [stage.source, stage.target].map((side) => anotherOffering(side, name));
      seedFederation(a, b, { resources: resources / offerings, members: 5 });
      return { ...agentConfig(a.info, b.info, true).offerings[0], name, stomp_enabled: true };
    });
    giveRecords(stage);
    bringInStep(stage);

    const agent = await startOurs(stage, 'all');
    const cost = await stage.measure(agent, async () => {
      await until(() => PASSES.every((event) => agent.count(event) >= offerings));
      await stage.quiet(3000);
    });
    return {
      ...cost,
      sweeps: agent.count('Membership pass finished') / offerings,
      isRight:
        cost.writes === 0 &&
        PASSES.every((event) => agent.latest(event).resources === resources / offerings),
    };
  });

/**
 * As many passes as the Python processes have made when their memory is read, but back to back.
 * Unless `isInStep`, the first of them reports every figure.
 */
export const memory = (resources, { isInStep = false } = {}) =>
  onStage({ resources, members: 5, broker: 'embedded' }, async (stage) => {
    if (isInStep) bringInStep(stage);
    const agent = await startListening(stage, 'all', {
      WALDUR_SITE_AGENT_REPORT_PERIOD_MINUTES: '0.01',
      WALDUR_SITE_AGENT_RECONCILIATION_PERIOD_MINUTES: '0.01',
    });
    await until(() => PASSES.every((event) => agent.count(event) >= 3));
    return {
      resources,
      peakMegabytes: peakMegabytes(agent.pid),
      isRight: stage.a.state.userUsages.size === 20 * resources,
    };
  });

export const orderDuringReport = (resources) =>
  onStage({ resources, broker: 'embedded', approve: 'manual' }, async (stage) => {
    bringInStep(stage);
    delete stage.offering.membership_sync_backend;
    const quietAgent = await startListening(stage, 'event_process');
    await stage.quiet();
    const idle = await timeOrders(stage, (count) => count === 30);
    await quietAgent.stop();

    const agent = await startListening(stage, 'all', {
      WALDUR_SITE_AGENT_REPORT_PERIOD_MINUTES: SHORT_PERIOD_MINUTES,
    });
    const busy = await timeOrders(stage, () => agent.count('Usage pass finished') > 0);
    const [idleMs, busyMs] = [idle, busy].map(({ outward }) => percentile(outward, 0.5));
    return {
      idleMs,
      busyMs,
      orders: busy.outward.length,
      busyTailMs: percentile(busy.outward, 0.95),
      isRight: stage.a.orders.length === stage.b.orders.length,
    };
  });
