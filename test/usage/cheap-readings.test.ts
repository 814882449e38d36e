import { describe, expect, test } from 'vitest';
import { loseRole } from '../links/scene.js';
import { answer, commitsLate, ignoring } from '../support/faults.js';
import { recordOf } from '../support/records.js';
import { dashed, HOUR, MINUTE, Simulation } from '../support/simulation.js';
import { book, bringInStep, counterpartOf, figuresOf, removeShare } from '../support/usage.js';

const [MAY, JUNE] = ['2026-05', '2026-06'];
const SHARES = /user-usages/;

/** A process that has found everything in step, with a pass every 30 minutes unless told otherwise. */
async function running({ resources = 8, minutes, edit, prepare, ...options } = {}) {
  const sim = new Simulation({ resources, members: 2, ...options });
  if (minutes) sim.environment.WALDUR_SITE_AGENT_REPORT_PERIOD_MINUTES = String(minutes);
  const [resource] = sim.a.resources;
  bringInStep(sim);
  const store = (month, total, users, subject = resource) =>
    book(sim.b, counterpartOf(sim, subject), month, 'storage_tb', total, users);
  const [ada, bob] = resource.usages[0].user_usages.map(({ username }) => username);
  for (const month of [MAY, JUNE]) {
    store(month, 30, { [ada]: 10, [bob]: 20 });
    book(sim.a, resource, month, 'storage_tb', 30, { [ada]: 10, [bob]: 20 });
  }
  prepare?.(sim);
  const daemon = await sim.daemon('report', { edit });
  async function pass() {
    sim.forgetTraffic();
    const hasEnded = () => sim.logged(/pass finished|Step will be tried again/).length > 0;
    await sim.clock.until(hasEnded, 24 * HOUR);
  }
  await pass();
  const shown = (month = JUNE) =>
    ['', ` ${ada}`, ` ${bob}`].map((who) => figuresOf(resource)[`${month} storage_tb${who}`]);
  const use = (total, first, second, month = JUNE) =>
    store(month, total, { [ada]: first, [bob]: second });
  return { sim, daemon, resource, pass, shown, use, store, ada };
}

const isFull = ({ a }) => a.sent(SHARES).some(({ query }) => query.has('offering_uuid'));
const readOn = (site) => new Set(site.sent(SHARES).map(({ query }) => query.get('resource_uuid')));
const totalOnA = (resource) =>
  resource.usages.find(
    (row) => row.component.type === 'storage_tb' && row.billing_period.startsWith(JUNE),
  );

describe('a pass of a running agent', () => {
  test("reads only A's resources and B's totals when nothing has changed", async () => {
    const { sim, pass } = await running();
    await pass();
    expect(sim.b.sent(/usages|resources/).map(({ path }) => path)).toEqual(
      Array(2).fill('/api/marketplace-component-usages/'),
    );
    expect(sim.a.sent(/usages/)).toEqual([]);
  });

  test.each([MAY, JUNE])(
    'copies a new total for %s, and reads no other resource',
    async (month) => {
      const { sim, resource, pass, shown, use } = await running();
      use(36, 11, 25, month);
      await pass();
      expect(shown(month)).toEqual([36, 11, 25]);
      expect(readOn(sim.a)).toEqual(new Set([resource.uuid]));
      expect(readOn(sim.b)).toEqual(new Set([counterpartOf(sim, resource).uuid]));
      await pass();
      await pass();
      expect([...sim.a.sent(SHARES), ...sim.b.sent(SHARES)]).toEqual([]);
    },
  );

  test.each([
    [10, 'one by one', 10, 0],
    [20, "from the offering's lists", 1, 1],
  ])('reads %i changed resources of 40 %s', async (count, _, reads, lists) => {
    const { sim, pass, store } = await running({ resources: 40 });
    const changed = sim.a.resources.slice(0, count);
    for (const each of changed) store(JUNE, 500, {}, each);
    await pass();
    expect(changed.map((each) => totalOnA(each).usage)).toEqual(Array(count).fill('500.00'));
    expect([sim.a, sim.b].map((site) => site.sent(SHARES).length)).toEqual([reads, reads]);
    expect(sim.b.sent(/marketplace-resources/)).toHaveLength(lists);
  });

  test('takes no resource that is hidden on B for one without usage', async () => {
    const { sim, resource, pass, shown, store } = await running({
      resources: 40,
      prepare: ({ offering }) => (offering.accept_usage_decreases = true),
    });
    for (const each of sim.a.resources.slice(1, 10)) store(JUNE, 500, {}, each);
    const customer = sim.b.state.addCustomer({ name: 'Elsewhere' });
    counterpartOf(sim, resource).project = sim.b.state.addProject({ customer, name: 'Hidden' });
    sim.b.state.usages.revision++;
    await pass();
    expect([shown(), sim.logged(/Usage is unknown/).length]).toEqual([[30, 10, 20], 1]);
  });

  test('fails, and lowers nothing, when the token has lost its role on B', async () => {
    const { sim, pass } = await running({
      prepare: ({ offering }) => (offering.accept_usage_decreases = true),
    });
    loseRole(sim.b, sim.b.fixtures.customer);
    await pass();
    expect([sim.a.writes, sim.logged(/has no role/).length]).toEqual([[], 1]);
  });

  test('stays right on servers that ignore its filters', async () => {
    const { sim, pass, shown, use } = await running();
    for (const site of [sim.a, sim.b])
      site.intercept(/GET .*usages/, ignoring('resource_uuid', 'billing_period'));
    use(36, 11, 25);
    await pass();
    expect([shown(), shown(MAY)]).toEqual([
      [36, 11, 25],
      [30, 10, 20],
    ]);
  });

  test('reads A only for what changed, with a backend that cannot give totals alone', async () => {
    const reads = [];
    const edit = (config) =>
      withUsage(config, ({ read }) => ({
        read: (query) => (reads.push(query.resources.length), read(query)),
      }));
    const { sim, resource, pass, shown, use } = await running({ edit });
    use(30, 20, 10);
    await pass();
    expect([shown(), readOn(sim.a)]).toEqual([[30, 20, 10], new Set([resource.uuid])]);
    // The last is the second look that precedes any lower figure.
    expect(reads).toEqual([8, 8, 8, 8, 1]);
  });
});

function withUsage(config, change) {
  for (const { plugins } of config.offerings) {
    for (const [name, loaded] of plugins) {
      const create = (context) => {
        const backend = loaded.plugin.create(context);
        return { ...backend, usage: change(backend.usage) };
      };
      plugins.set(name, { ...loaded, plugin: { ...loaded.plugin, create } });
    }
  }
  return config;
}

describe('what is not left to the full reading:', () => {
  test.each([1, 2, 4])('shares that follow their total after pass %i', async (passes) => {
    const { pass, shown, use } = await running();
    use(36, 10, 20);
    for (let count = 0; count < passes; count++) await pass();
    expect(shown()).toEqual([36, 10, 20]);
    use(36, 11, 25);
    await pass();
    expect(shown()).toEqual([36, 11, 25]);
  });

  test.each([400, 500])('a write that met a %i', async (status) => {
    const { sim, pass, shown, use } = await running();
    use(36, 11, 25);
    const mend = sim.a.intercept(/set_user_usage/, answer(status));
    await pass();
    expect(shown()).toEqual([36, 10, 20]);
    mend();
    await pass();
    expect(shown()).toEqual([36, 11, 25]);
  });

  test('a write that is committed after a later one was found in step', async () => {
    const { sim, pass, shown, use } = await running({ minutes: 1 });
    use(33, 11, 22);
    sim.a.intercept(/set_usage/, commitsLate(8 * MINUTE), 1);
    await pass();
    use(36, 11, 25);
    await sim.clock.until(() => shown()[0] === 36);
    await sim.clock.until(() => shown()[0] === 33);
    await pass();
    await pass();
    expect(shown()).toEqual([36, 11, 25]);
  });

  test('a fall that is held back, which each pass compares and only the first warns of', async () => {
    const { sim, resource, pass, use } = await running({
      prepare: ({ offering }) => (offering.accept_usage_decreases = false),
    });
    use(3, 1, 2);
    await pass();
    expect(sim.logged(/held back/)).toHaveLength(1);
    await pass();
    expect([readOn(sim.a), sim.logged(/held back|No longer found/)]).toEqual([
      new Set([resource.uuid]),
      [],
    ]);
  });

  test('usage that waited for an erred resource', async () => {
    const { sim, resource, pass, shown, use } = await running();
    sim.a.state.setResourceState(resource, 'Erred');
    use(36, 11, 25);
    await pass();
    expect(shown()).toEqual([30, 10, 20]);
    sim.a.state.setResourceState(resource, 'OK');
    await pass();
    expect(shown()).toEqual([36, 11, 25]);
  });

  test('a new mapping', async () => {
    const { sim, resource, pass, shown } = await running();
    const { mappings } = recordOf(resource);
    const factors = { ...mappings[0].factors, storage_tb: { storage_tb: 2 } };
    mappings.push({ factors, from: JUNE, at: new Date(sim.clock.now()).toISOString() });
    await pass();
    expect([shown(), shown(MAY)]).toEqual([
      [15, 5, 10],
      [30, 10, 20],
    ]);
  });

  test('a new link to a resource with the same totals', async () => {
    const { sim, resource, pass, shown, ada } = await running();
    const [old, other] = sim.a.resources.slice(0, 2).map((each) => counterpartOf(sim, each));
    for (const { component, billing_period, usage, user_usages } of old.usages) {
      const everyone = [...user_usages, ...other.usages.flatMap((row) => row.user_usages)];
      const shares = everyone.map(({ username }) => [username, username === ada ? usage : 0]);
      book(
        sim.b,
        other,
        billing_period.slice(0, 7),
        component.type,
        usage,
        Object.fromEntries(shares),
      );
    }
    sim.a.resources[1].backend_id = '';
    resource.backend_id = dashed(other.uuid);
    await pass();
    expect(shown()).toEqual([30, 30, 0]);
  });

  test('a component that begins to take usage', async () => {
    const storage = ({ a }) =>
      a.fixtures.offering.components.find(({ type }) => type === 'storage_tb');
    const { sim, pass, shown, use } = await running({
      prepare: (each) => (storage(each).billing_type = 'fixed'),
    });
    use(36, 11, 25);
    await pass();
    expect(shown()).toEqual([30, 10, 20]);
    storage(sim).billing_type = 'limit';
    await pass();
    expect(shown()).toEqual([36, 11, 25]);
  });

  test('anything at all, after a reload', async () => {
    const { sim, daemon, shown, use } = await running();
    use(30, 20, 10);
    await sim.reload(daemon);
    await sim.clock.advance(MINUTE);
    expect(shown()).toEqual([30, 20, 10]);
  });
});

describe('a full reading', () => {
  test.each([
    ['shares that moved on B', ({ use }) => use(30, 20, 10), [30, 20, 10]],
    [
      'a total that was edited on A',
      ({ sim, resource }) => book(sim.a, resource, JUNE, 'storage_tb', 7),
    ],
    [
      'a share that was deleted on A',
      ({ sim, resource, ada }) => removeShare(sim.a, totalOnA(resource), ada),
    ],
  ])('finds %s within six hours', async (_, change, right = [30, 10, 20]) => {
    const scene = await running();
    change(scene);
    await scene.pass();
    expect(scene.shown()).not.toEqual(right);
    await scene.sim.clock.advance(5.4 * HOUR);
    expect(scene.shown()).toEqual(right);
  });

  test.each([30, 100, 170, 240])(
    'comes at least every six hours with a period of %i minutes',
    async (minutes) => {
      const { sim, pass } = await running({ minutes });
      const times = [sim.clock.now()];
      while (times.length < 3 && sim.clock.now() < times[0] + 13 * HOUR) {
        await pass();
        if (isFull(sim)) times.push(sim.clock.now());
      }
      const hours = [times[1] - times[0], times[2] - times[1]].map((ms) => ms / HOUR);
      expect(hours.filter((gap) => gap > 3 && gap <= 6)).toHaveLength(2);
    },
  );

  test('is made by every pass in or next to the turn of a month, and by no other', async () => {
    const { sim, pass } = await running({ now: '2026-06-30T05:30:00Z', minutes: 60 });
    const full = [];
    for (let count = 0; count < 35; count++) {
      await pass();
      if (isFull(sim)) full.push(new Date(sim.clock.now()).toISOString().slice(5, 16));
    }
    // The pass just before midnight is an extra one, and the period runs on from it.
    expect([full[0], full.at(-1), full.length]).toEqual(['06-30T08:30', '07-01T13:57', 31]);
  });

  test('follows a clock that was set back', async () => {
    const { sim, pass } = await running();
    sim.clock.skip(-24 * HOUR);
    await pass();
    expect(isFull(sim)).toBe(true);
  });
});
