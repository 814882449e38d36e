import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { createInterface } from 'node:readline';
import { afterEach, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { createWorld, dashed, DROP, type Sandbox, startSandbox } from '../../sandbox/index.js';

describe('a served sandbox', () => {
  let sandbox: Sandbox;
  beforeEach(async () => {
    sandbox = await startSandbox();
  });
  afterEach(() => sandbox.close());

  const createCustomer = () =>
    fetch(`${sandbox.source.info.api_url}customers/?note=1`, {
      method: 'POST',
      headers: {
        Authorization: `Token ${sandbox.source.info.staff_token}`,
        'Content-Type': 'application/json',
      },
      body: JSON.stringify({ name: 'New' }),
    });
  const isCreated = () => sandbox.source.state.customers.all().some(({ name }) => name === 'New');

  it('logs each request, and builds URLs from its host', async () => {
    const text = await (await createCustomer()).text();
    const { api_url, staff_token } = sandbox.source.info;
    expect(JSON.parse(text).url).toContain(api_url);
    expect(sandbox.source.requests).toMatchObject([
      {
        method: 'POST',
        path: '/api/customers/',
        body: { name: 'New' },
        token: staff_token,
        status: 201,
        bytes: text.length,
        rows: 1,
      },
    ]);
    expect(sandbox.source.requests[0].query.get('note')).toBe('1');
  });

  it('counts the items of a list as its rows, and none for a count or a refusal', async () => {
    const { api_url, staff_token } = sandbox.source.info;
    const headers = { authorization: `Token ${staff_token}` };
    await createCustomer();
    await fetch(`${api_url}customers/?page_size=2`, { headers });
    await fetch(`${api_url}customers/`, { headers, method: 'HEAD' });
    await fetch(`${api_url}customers/`);
    expect(sandbox.source.requests.slice(-3)).toMatchObject([
      { status: 200, rows: 2 },
      { status: 200, rows: 0 },
      { status: 401, rows: 0 },
    ]);
  });

  it('lets an interceptor answer instead, until it is removed', async () => {
    const remove = sandbox.source.intercept(() => new Response(null, { status: 503 }));
    expect([(await createCustomer()).status, isCreated()]).toEqual([503, false]);
    remove();
    expect((await createCustomer()).status).toBe(201);
  });

  it('lets an interceptor lose the reply after the server has acted', async () => {
    sandbox.source.intercept((_, next) => next());
    sandbox.source.intercept((_, next) => next().then(() => DROP));
    await expect(createCustomer()).rejects.toThrow('fetch failed');
    expect([isCreated(), sandbox.source.requests[0].status]).toEqual([true, 0]);
  });
});

it('seeds resources that are linked as an agent links them', () => {
  const { source, target } = createWorld({ resources: 5, projects: 2, members: 3 });
  const team = ({ grants }: typeof source.fixtures.project) =>
    grants.map(({ user, role }) => `${user.username} ${role.name}`);
  expect(source.state.resources.size).toBe(5);
  for (const { backend_id, project, orders } of source.state.resources) {
    const mirror = target.state.resources.require(backend_id);
    expect([backend_id, orders[0].backend_id]).toEqual([
      dashed(mirror.uuid),
      dashed(mirror.orders[0].uuid),
    ]);
    expect(mirror.project.backend_id).toBe(
      `${dashed(source.info.customer_uuid)}_${dashed(project.uuid)}`,
    );
    expect(team(project)).toHaveLength(3);
    expect(team(mirror.project)).toEqual(team(project));
    expect(new Set(mirror.usages.map(({ billing_period }) => billing_period)).size).toBe(2);
  }
});

describe('waldur-sandbox serve', () => {
  function serve(...flags: string[]) {
    const main = path.join(import.meta.dirname, '../../sandbox/main.ts');
    const child = spawn(process.execPath, ['--import', 'tsx', main, 'serve', ...flags]);
    onTestFinished(() => void child.kill());
    return child;
  }

  it('prints its addresses, writes a config for them, and stops on SIGTERM', async () => {
    const directory = await mkdtemp(path.join(tmpdir(), 'sandbox-test-'));
    onTestFinished(() => rm(directory, { recursive: true }));
    const file = path.join(directory, 'agent.yaml');
    const child = serve('--config-out', file, '--api-version', '8.0', '--latency-ms', '50');
    const [line] = await once(createInterface(child.stdout), 'line');
    const { source, target } = JSON.parse(line);

    expect(parse(await readFile(file, 'utf8')).offerings).toMatchObject([
      {
        waldur_api_url: source.api_url,
        waldur_offering_uuid: source.offering_uuid,
        backend_settings: {
          target_api_token: target.agent_token,
          target_customer_uuid: target.customer_uuid,
        },
      },
    ]);
    const started = performance.now();
    const reply = await fetch(`${target.api_url}version/`, {
      headers: { Authorization: `Token ${target.staff_token}` },
    });
    expect(await reply.json()).toEqual({ version: '8.0.5' });
    expect(performance.now() - started).toBeGreaterThan(45);
    child.kill('SIGTERM');
    expect(await once(child, 'exit')).toEqual([0, null]);
  });

  it('refuses a count that is not a whole number', async () => {
    expect(await once(serve('--resources', 'many'), 'exit')).toEqual([1, null]);
  });
});
