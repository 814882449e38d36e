import { describe, expect, it } from 'vitest';
import { type ApiVersion, apiVersions, createWorld } from '../../sandbox/index.js';
import { agentOf, clientOf, holderOf, liveResource, manualClock, order } from './support.js';

/** It is 15 March. A's project ended on the 10th, and its organisation gives 30 days of grace. */
function inGrace(apiVersion: ApiVersion = '8.1', now?: string) {
  const { source } = createWorld({ apiVersion, clock: manualClock(now) });
  const { project, customer, offering } = source.fixtures;
  project.end_date = '2026-03-10';
  customer.grace_period_days = 30;
  const resource = liveResource(source);
  const [provider] = source.state.serviceProviders.all();
  const read = async (path: string) => (await agentOf(source).get(path)).body;
  return {
    source,
    project,
    customer,
    offering,
    resource,
    readResource: () => read(`marketplace-provider-resources/${resource.uuid}/`),
    readProject: async () =>
      (await read(`marketplace-service-providers/${provider.uuid}/projects/`))[0],
  };
}

const aboutGrace = (body: object) =>
  Object.fromEntries(Object.entries(body).filter(([name]) => /grace|effective_end/.test(name)));

describe.each(apiVersions)('on %s', (version) => {
  it.each([
    [null, 201],
    [6, 201],
    [5, 400],
    [0, 400],
  ])('a project whose own grace period is %s answers an order with %i', async (days, status) => {
    const { source, project } = inGrace(version);
    project.grace_period_days = days;
    expect((await order(source)).status).toBe(status);
  });

  it('only staff set a grace period, and an owner can read it', async () => {
    const { source, project, customer } = inGrace(version);
    const owner = holderOf(source, 'CUSTOMER.OWNER', customer);
    const paths = [`customers/${customer.uuid}/`, `projects/${project.uuid}/`];
    const setBy = async (client) => {
      for (const path of paths) await client.patch(path, { grace_period_days: 7 });
      return Promise.all(paths.map(async (path) => (await owner.get(path)).body.grace_period_days));
    };
    expect(await setBy(owner)).toEqual([30, null]);
    expect(await setBy(clientOf(source))).toEqual([7, 7]);
  });
});

describe('a provider', () => {
  it.each(['7.9', '8.0'] as const)(
    "sees only a project's own grace period on %s",
    async (version) => {
      const { source, project, customer, readProject, readResource } = inGrace(version);
      expect(aboutGrace(await readProject())).toEqual({ grace_period_days: null });
      expect(aboutGrace(await readResource())).toEqual({});
      expect((await agentOf(source).get(`customers/${customer.uuid}/`)).status).toBe(404);
      project.grace_period_days = 7;
      expect(aboutGrace(await readProject())).toEqual({ grace_period_days: 7 });
    },
  );

  it('sees the effective dates on 8.1', async () => {
    const { readProject, readResource } = inGrace();
    expect(aboutGrace(await readProject())).toEqual({
      grace_period_days: null,
      customer_grace_period_days: 30,
      effective_end_date: '2026-04-09',
      is_in_grace_period: true,
    });
    expect(aboutGrace(await readResource())).toEqual({
      project_effective_end_date: '2026-04-09',
      project_is_in_grace_period: true,
      resource_effective_end_date: '2026-04-09',
    });
  });

  it.each([
    ['2026-04-01', false, '2026-04-01'],
    ['2026-05-01', false, '2026-04-09'],
    [null, true, '2026-03-10'],
  ])('sees a resource ending %s, with grace disabled %s, end on %s', async (own, disabled, end) => {
    const { resource, offering, readResource } = inGrace();
    resource.end_date = own;
    offering.plugin_options.disable_grace_period = disabled;
    expect(await readResource()).toMatchObject({
      project_effective_end_date: '2026-04-09',
      resource_effective_end_date: end,
    });
  });

  it('cannot disable the grace period of its offering, which staff can', async () => {
    const { source, offering } = inGrace();
    const path = `marketplace-provider-offerings/${offering.uuid}/update_integration/`;
    const body = { plugin_options: { disable_grace_period: true } };
    expect((await agentOf(source).post(path, body)).status).toBe(400);
    expect((await clientOf(source).post(path, body)).status).toBe(200);
    expect((await agentOf(source).post(path, body)).status).toBe(200);
  });
});

it("refuses a resource's end date within its project's grace period on 8.1", async () => {
  const { source, project } = inGrace();
  project.end_date = '2026-03-20';
  const endingOn = async (end_date: string) =>
    (await order(source, { attributes: { name: 'Allocation', end_date } })).status;
  expect([await endingOn('2026-03-20'), await endingOn('2026-03-21')]).toEqual([201, 400]);
});

it("lets a project expire at midnight in UTC, whatever the site's zone", async () => {
  const { source } = inGrace('8.1', '2026-04-09T01:00:00Z');
  source.state.settings.time_zone = 'America/New_York';
  expect((await order(source)).status).toBe(400);
});
