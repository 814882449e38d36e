/** What an agent costs the servers in virtual time. The tests guard it, and the benchmark prints it. */
import { HOUR, MINUTE, SECOND, Simulation } from '../support/simulation.js';
import { bringInStep } from '../support/usage.js';
import { addHistory, hasSameTeams, hasSameUsage, useMore } from './workload.js';

/** Start-up is over by then, and no period has run out. */
export const STARTED = 4 * MINUTE;

/** Projects of four resources and five members. History is in proportion: 300 and 5,000 to 1,000. */
export function federationOf(size, { hasHistory = false, release } = {}) {
  const sim = new Simulation({ resources: size, projects: size / 4, members: 5, release });
  if (hasHistory) addHistory(sim, { deletedProjects: 0.3 * size, terminatedResources: 5 * size });
  return sim;
}

const rowsAt = (pattern, requests) =>
  requests.filter(({ path }) => pattern.test(path)).reduce((sum, { rows }) => sum + rows, 0);

/** What the servers serve during `work`, and how many passes end in that time. */
async function costOf(sim, work) {
  sim.forgetTraffic();
  await work();
  const [error] = sim.logs.filter(({ level }) => level === 'error');
  if (error) throw new Error(`The agent logged an error: ${JSON.stringify(error)}`);
  const reads = [...sim.a.requests, ...sim.b.requests].filter(({ method }) => method === 'GET');
  return {
    ...sim.cost,
    reads: reads.length,
    rowsRead: rowsAt(/./, reads),
    roleListRows: rowsAt(/(project_permissions|customers\/\w+\/users)\/$/, reads),
    targetTotalRows: rowsAt(/marketplace-component-usages\/$/, sim.b.requests),
    writes: sim.a.writes.length + sim.b.writes.length,
    usagePasses: sim.logged(/^Usage pass finished/).length,
    sweeps: sim.logged(/^Membership pass finished/).length,
  };
}

export const costOfNext = (sim, ms) => costOf(sim, () => sim.clock.advance(ms));

/** A whole process with `--once`, its start-up included. */
export async function singleMembershipPass(size, options) {
  const sim = federationOf(size, options);
  let unhandled;
  const cost = await costOf(sim, async () => (unhandled = await sim.once('membership_sync')));
  return { ...cost, isRight: unhandled.length === 0 && cost.sweeps === 1 && cost.writes === 0 };
}

/** Long enough for whatever is done hourly, and too short for the periodic full reading. */
export async function idleHour(mode, size, options) {
  const sim = federationOf(size, options);
  if (mode === 'report') bringInStep(sim);
  await sim.start(mode);
  await sim.clock.advance(STARTED);
  return costOfNext(sim, HOUR + 10 * MINUTE);
}

/** A start with events, and then a link that is lost and found again every 30 seconds. */
export async function reconnects(size, options) {
  const minutes = 15;
  const sim = federationOf(size, options);
  sim.useEvents();
  await sim.start('event_process');
  const startUp = await costOfNext(sim, STARTED);
  const flapping = await costOf(sim, async () => {
    for (let count = 0; count < 2 * minutes; count++) {
      sim.events.setLive(false);
      await sim.clock.advance(SECOND);
      sim.events.setLive(true);
      await sim.clock.advance(29 * SECOND);
    }
  });
  return { startUp, flapping, minutes };
}

/** One polling `all` process at default periods. A tenth of the resources use more each half hour. */
export async function activeHours(hours, size, options) {
  const sim = federationOf(size, options);
  bringInStep(sim);
  await sim.start('all');
  // Halfway between two usage passes, so that none lies on the edge of the span.
  await sim.clock.advance(17 * MINUTE);
  const total = {};
  for (let step = 0; step < 2 * hours; step++) {
    useMore(sim, { onlyThisMonth: true });
    for (const [key, count] of Object.entries(await costOfNext(sim, HOUR / 2)))
      total[key] = (total[key] ?? 0) + count;
  }
  // The passes drift, so the last change may still be waiting for its own.
  await sim.clock.advance(HOUR / 2);
  return { ...total, hours, isRight: hasSameUsage(sim) && hasSameTeams(sim) };
}
