import { describe, expect, it } from 'vitest';
import { createWorld, dashed } from '../../sandbox/index.js';
import { agentOf, clientOf, manualClock } from './support.js';

describe('authentication', () => {
  const clock = manualClock();
  const me = async (client: ReturnType<typeof clientOf>) => (await client.get('users/me/')).status;

  it('takes each kind of token only under its own scheme', async () => {
    const { source } = createWorld();
    const { agent } = source.fixtures;
    const keys = [
      source.info.agent_token,
      source.state.addPersonalToken(agent),
      source.state.addOidcToken(agent),
      'unknown',
    ];
    const under = (scheme: string) =>
      Promise.all(keys.map((key) => me(clientOf(source, key, scheme))));
    expect(await under('Token')).toEqual([200, 401, 401, 401]);
    expect(await under('Bearer')).toEqual([401, 200, 200, 401]);
  });

  it('renews an API token on use, and expires it when idle', async () => {
    const { source } = createWorld({ clock });
    source.fixtures.agent.token_lifetime = 60;
    const statuses = [];
    for (const idle of [50_000, 50_000, 61_000]) {
      clock.advance(idle);
      statuses.push(await me(agentOf(source)));
    }
    expect(statuses).toEqual([200, 200, 401]);
  });

  it('narrows a personal token to its scopes, and has none before 8.1', async () => {
    const createProject = async (apiVersion: '8.0' | '8.1') => {
      const { target } = createWorld({ apiVersion });
      const key = target.state.addPersonalToken(target.fixtures.agent, {
        scopes: ['ORDER.CREATE'],
      });
      const client = clientOf(target, key, 'Bearer');
      const customer = client.url(`customers/${target.info.customer_uuid}/`);
      return (await client.post('projects/', { name: 'P', customer })).status;
    };
    expect([await createProject('8.1'), await createProject('8.0')]).toEqual([403, 401]);
  });

  it("does not take one side's token on the other", async () => {
    const { source, target } = createWorld();
    expect(await me(clientOf(target, source.info.staff_token))).toBe(401);
  });
});

describe('lists', () => {
  const { source } = createWorld({ resources: 305, projects: 1, members: 0 });
  const list = (query: string) => agentOf(source).get(`marketplace-provider-resources/?${query}`);

  it.each([
    ['', 10],
    ['page_size=junk', 10],
    ['page_size=1000', 300],
    ['page_size=300&page=2', 5],
    ['colour=red&backend_id=', 10],
  ])('answers ?%s with %i of 305 rows', async (query, length) => {
    const { body, headers } = await list(query);
    expect([body.length, headers.get('x-result-count')]).toEqual([length, '305']);
  });

  it('links to the neighbouring pages', async () => {
    const page = (query: string) =>
      `<http://waldur.example/api/marketplace-provider-resources/${query}>`;
    expect((await list('page=2')).headers.get('link')).toBe(
      `${page('')}; rel="first", ${page('')}; rel="prev", ${page('?page=3')}; rel="next", ${page('?page=31')}; rel="last"`,
    );
  });

  it.each([
    ['page=32', 404],
    ['state=Sleeping', 400],
    ['o=colour', 400],
    ['project_uuid=nonsense', 400],
    ['modified=yesterday', 400],
  ])('refuses ?%s with %i', async (query, status) => {
    expect((await list(query)).status).toBe(status);
  });

  it('selects known fields, and all of them when none is known', async () => {
    expect((await list('field=name&field=colour&o=-name')).body[0]).toEqual({
      name: 'Allocation 00305',
    });
    expect(Object.keys((await list('field=colour')).body[0]).length).toBeGreaterThan(60);
  });

  it('shows a write made between two pages of a long list', async () => {
    const { target } = createWorld({ resources: 1100, projects: 1, members: 0 });
    const page = (number: number) =>
      agentOf(target).get(`marketplace-resources/?state=OK&field=name&page=${number}`);
    await page(1);
    await clientOf(target).post(
      `marketplace-provider-resources/${target.state.resources.all()[0].uuid}/set_as_erred/`,
    );
    expect((await page(2)).body[0].name).toBe('Allocation 00012');
  });
});

describe('routes', () => {
  const { source } = createWorld();
  const staff = clientOf(source);

  it('answers an unknown route in HTML, and an unknown object in JSON', async () => {
    expect(await staff.get('nothing/')).toMatchObject({
      status: 404,
      body: expect.stringContaining('<html'),
    });
    expect(await staff.get('projects/nonsense/')).toMatchObject({
      status: 404,
      body: { detail: 'No Project matches the given query.' },
    });
  });

  it.each([
    ['marketplace-orders', 'Order'],
    ['marketplace-resources', 'Resource'],
    ['marketplace-provider-resources', 'Resource'],
    ['marketplace-public-offerings', 'Offering'],
    ['customers', 'Customer'],
  ])('names the model of what is missing from %s', async (collection, model) => {
    const { status, body } = await staff.get(`${collection}/${'0'.repeat(32)}/`);
    expect([status, body]).toEqual([404, { detail: `No ${model} matches the given query.` }]);
  });

  it('answers for a hidden object as for a missing one', async () => {
    const { status, body } = await agentOf(source).get(`projects/${source.info.project_uuid}/`);
    expect([status, body]).toEqual([404, { detail: 'No Project matches the given query.' }]);
  });

  it('redirects a path without its slash', async () => {
    const { status, headers } = await staff.post('projects?x=1', {});
    expect([status, headers.get('location')]).toEqual([301, '/api/projects/?x=1']);
  });

  it('takes dashed UUIDs and answers with hex', async () => {
    const { body } = await staff.get(`projects/${dashed(source.info.project_uuid)}/`);
    expect(body.uuid).toBe(source.info.project_uuid);
    expect(body.created).toMatch(/T\d\d:\d\d:\d\d\.\d{6}\+00:00$/);
  });

  it('lists the problems of a body by field', async () => {
    const { status, body } = await staff.post('projects/', { end_date: '2026-02-30' });
    expect([status, Object.keys(body).toSorted()]).toEqual([400, ['customer', 'end_date', 'name']]);
  });

  it('refuses a method that the route lacks', async () => {
    expect((await staff.delete('projects/')).status).toBe(405);
  });

  it.each([
    ['7.9', '7.9.8', 404],
    ['8.0', '8.0.5', 200],
  ] as const)('acts as %s', async (apiVersion, version, tags) => {
    const client = clientOf(createWorld({ apiVersion }).source);
    expect((await client.get('version/')).body).toEqual({ version });
    expect((await client.get('marketplace-tags/')).status).toBe(tags);
    expect((await client.get('science-sub-domains/')).status).toBe(404);
    expect((await client.get('projects/')).body[0]).not.toHaveProperty('end_date_updated_at');
  });
});
