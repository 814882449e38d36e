import { setTimeout as sleep } from 'node:timers/promises';
import { counterpartOf } from '../../test/support/usage.js';
import { SHORT_PERIOD_MINUTES, startOurs, startPython } from '../agents.js';
import { onStage, percentile, until } from '../stage.js';

const BURST = 200;
const PROJECTS = 50;

const allDone = ({ a }) => a.orders.every(({ state }) => state === 'done');

export const burst = (agentName) =>
  onStage({ resources: PROJECTS, projects: PROJECTS, members: 5 }, async (stage) => {
    const { a, b } = stage;
    for (let index = 0; index < BURST; index++)
      await a.order({ name: `Run ${index}`, project: a.resources[index % PROJECTS].project });
    const agent = await (agentName === 'python'
      ? stage.start(startPython, 'order_process')
      : startOurs(stage, 'order_process'));
    const cost = await stage.measure(agent, async () => {
      if (agentName === 'python') {
        await agent.cycleEnded();
        for (let cycle = 0; cycle < 5 && !allDone(stage); cycle++) await agent.nextCycle();
      } else {
        await until(() => allDone(stage));
        // The projects' members are synced after their orders, and that is part of the cost.
        await stage.quiet(3000);
      }
    });
    return {
      ...cost,
      orders: BURST,
      isRight:
        allDone(stage) &&
        b.orders.length === a.orders.length &&
        a.orders.every(
          ({ resource }) =>
            counterpartOf(stage, resource).limits.cpu_hours === 128 * resource.limits.node_hours,
        ) &&
        b.state.projects.size === PROJECTS,
    };
  });

export const idlePoll = (agentName) =>
  onStage({}, async (stage) => {
    if (agentName === 'python') {
      const agent = await stage.start(startPython, 'order_process');
      await agent.cycleEnded();
      return stage.measure(agent, () => agent.nextCycle());
    }
    const agent = await startOurs(stage, 'order_process', {
      WALDUR_SITE_AGENT_ORDER_PROCESS_PERIOD_MINUTES: SHORT_PERIOD_MINUTES,
    });
    const polled = () => until(() => stage.source.requests.length > 0).then(() => stage.quiet());
    await polled();
    return stage.measure(agent, polled);
  });

/** Places orders one at a time, and times both legs of each from the servers' own events. */
export async function timeOrders({ a, b, source, target }, isEnough) {
  const seen = new Map();
  for (const [name, side] of Object.entries({ a: source, b: target })) {
    side.onEvent(({ payload }) => seen.set(`${name} ${payload.order_state}`, performance.now()));
  }
  const [outward, back] = [[], []];
  while (!isEnough(outward.length)) {
    const order = await a.order();
    await until(() => order.backend_id !== '');
    outward.push(seen.get('b pending-provider') - seen.get('a pending-provider'));
    await b.act(b.state.orders.require(order.backend_id), 'approve_by_provider');
    await until(() => order.state === 'done');
    back.push(seen.get('a done') - seen.get('b done'));
    await sleep(100);
  }
  return { outward, back };
}

export async function startListening(stage, mode, env) {
  for (const offering of stage.config.offerings) offering.stomp_enabled = true;
  const agent = await startOurs(stage, mode, env);
  await until(() => agent.count('Event link is live') >= 2 * stage.config.offerings.length);
  return agent;
}

export const eventLatency = () =>
  onStage({ broker: 'rabbitmq', approve: 'manual' }, async (stage) => {
    await startListening(stage, 'event_process');
    await stage.quiet();
    const { outward, back } = await timeOrders(stage, (count) => count === 100);
    return {
      outwardMs: percentile(outward, 0.95),
      backMs: percentile(back, 0.95),
      isRight: stage.b.orders.length === 100,
    };
  });
