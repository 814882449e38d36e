import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { CannotTell, Refused } from '../../src/waldur/errors.js';
import { field } from '../../src/waldur/values.js';
import { answer, cutOff, hang, networkError, rewrite, webPage } from '../support/faults.js';
import { Simulation } from '../support/simulation.js';

const row = z.object({ uuid: field.uuid, backend_id: field.text });

async function setUp({ projects = 1, configure } = {}) {
  const sim = new Simulation();
  configure?.(sim);
  const { state, fixtures, info } = sim.a;
  if (sim.offering.waldur_api_token === info.agent_token)
    sim.offering.waldur_api_token = info.staff_token;
  while (state.projects.size < projects) {
    state.addProject({
      customer: fixtures.customer,
      name: `Run ${String(state.projects.size).padStart(4, '0')}`,
    });
  }
  const { runtime } = await sim.boot();
  const client = runtime.clients.connect(
    runtime.config.offerings[0].source,
    'test',
    runtime.findings,
  );
  const settle = (promise) => sim.clock.finish(promise.catch((error) => error));
  const list = (options) =>
    settle(client.list('/api/projects/', {}, row, { keep: () => true, ...options }));
  return { sim, client, list, settle };
}

describe('errors', () => {
  test.each([
    [400, { name: ['Required.'], non_field_errors: ['Expired.'] }, 'name: Required. Expired.'],
    [400, ['Bare.'], 'Bare.'],
    [404, { detail: 'Not found.' }, 'Not found.'],
    [409, { detail: 'Wrong state.' }, 'Wrong state.'],
  ])(
    'a %i in JSON is a refusal, names side and operation, and is not retried',
    async (status, body, detail) => {
      const { sim, list } = await setUp();
      sim.a.intercept(/./, answer(status, body));
      const error = await list();
      expect(error).toBeInstanceOf(Refused);
      expect(error.message).toBe(
        `GET /api/projects/ on the source Waldur was refused (${status}): ${detail}`,
      );
      expect(sim.a.requests).toHaveLength(1);
    },
  );

  test.each([
    ['401', answer(401), /token is right/],
    ['403', answer(403), /roles/],
    ['429', answer(429), /429/],
    ['500', answer(500), /500/],
    ['a 404 page', webPage(404), /web page/],
    ['a 200 page', webPage(200), /web page/],
    ['a cut-off body', cutOff, /not whole JSON/],
    ['an empty body', () => new Response(''), /not as expected/],
    ['a missing field', answer(200, [{ uuid: 'a'.repeat(32) }]), /lacks the field backend_id/],
    [
      'a redirect',
      () => Response.redirect('https://elsewhere.test/', 302),
      /elsewhere\.test.*not followed/,
    ],
    ['a reset', networkError(), /ECONNRESET/],
    ['silence', hang, /within 60 s/],
  ])('%s means "cannot tell"', async (_, fault, message) => {
    const { sim, list } = await setUp();
    sim.a.intercept(/./, fault);
    const error = await list();
    expect(error).toBeInstanceOf(CannotTell);
    expect(error.message).toMatch(message);
  });
});

describe('retries', () => {
  test('a read is retried, and a POST that creates something never is', async () => {
    const { sim, client, list, settle } = await setUp();
    sim.a.intercept(/GET/, answer(503), 2);
    sim.a.intercept(/POST/, answer(503), 1);
    expect(await list()).toHaveLength(1);
    expect(await settle(client.create('/api/projects/', { body: {} }, row))).toMatchObject({
      mayHaveActed: true,
    });
    expect(sim.a.sent(/POST/)).toHaveLength(1);
  });

  test.each(['7', 'Mon, 15 Jun 2026 12:00:08 GMT'])(
    'Retry-After: %s is waited out',
    async (value) => {
      const { sim, list } = await setUp();
      sim.a.intercept(/./, answer(429, {}, { 'retry-after': value }), 1);
      await list();
      const [first, second] = sim.a.requests;
      expect(second.at - first.at).toBeGreaterThanOrEqual(7000);
    },
  );

  test('a long Retry-After silences the client without holding its caller', async () => {
    const { sim, list } = await setUp();
    sim.a.intercept(/./, answer(503, {}, { 'retry-after': '600' }), 1);
    expect((await list()).retryAfterMs).toBeGreaterThan(590_000);
    expect(await list()).toBeInstanceOf(CannotTell);
    expect(sim.a.requests).toHaveLength(1);
  });
});

describe('lists', () => {
  const withHeaders = (change) => async (next) => {
    const response = await next();
    const headers = new Headers(response.headers);
    change(headers);
    return new Response(response.body, { status: response.status, headers });
  };

  test('all pages are read, with only the fields in use and a bounded number in flight', async () => {
    const { sim, list } = await setUp({ projects: 2500 });
    let [flying, most] = [0, 0];
    sim.a.intercept(/./, async (next) => {
      most = Math.max(most, ++flying);
      await sim.clock.wait(100);
      flying--;
      return next();
    });
    expect(await list()).toHaveLength(2500);
    expect([sim.a.requests.length, most]).toEqual([9, 4]);
    expect(sim.a.requests[0].query.getAll('field')).toEqual(['uuid', 'backend_id']);
  });

  test.each([
    ['the count is stripped', withHeaders((headers) => headers.delete('x-result-count'))],
    [
      'Link names another host',
      withHeaders((headers) =>
        headers.set('link', (headers.get('link') ?? '').replaceAll('a.test', 'b.test')),
      ),
    ],
    [
      'the server allows only small pages',
      (next, { request }) =>
        next(new Request(request.url.replace('page_size=300', 'page_size=100'), request)),
    ],
  ])('a list is whole when %s', async (_, fault) => {
    const { sim, list } = await setUp({ projects: 700 });
    sim.a.intercept(/./, fault);
    expect(await list()).toHaveLength(700);
    expect(sim.b.requests).toEqual([]);
  });

  test('a list whose rows shift is read again', async () => {
    const { sim, list } = await setUp({ projects: 400 });
    const { state, fixtures } = sim.a;
    sim.a.intercept(
      /./,
      async (next) => {
        const response = await next();
        state.addProject({ customer: fixtures.customer, name: 'A newcomer' });
        return response;
      },
      1,
    );
    expect(new Set((await list()).map(({ uuid }) => uuid))).toEqual(
      new Set(state.projects.all().map(({ uuid }) => uuid)),
    );
  });

  test('pages that never add up are an error, not a shorter list', async () => {
    const { sim, list } = await setUp({ projects: 400 });
    sim.a.intercept(
      /./,
      rewrite((rows, { query }) => (query.get('page') === '2' ? rows.slice(1) : rows)),
    );
    expect((await list()).message).toContain('399 different rows of 400');
  });

  test('a list that claims too many pages is refused at once', async () => {
    const { sim, list } = await setUp();
    sim.a.intercept(
      /./,
      withHeaders((headers) => headers.set('x-result-count', '999999999')),
    );
    expect((await list()).message).toContain('more than 5000 pages');
    expect(sim.a.requests).toHaveLength(1);
  });
});

test('a personal access token is sent as Bearer', async () => {
  const configure = ({ a, offering }) =>
    (offering.waldur_api_token = a.state.addPersonalToken(a.fixtures.staff));
  const { sim, list } = await setUp({ configure });
  expect(await list()).toHaveLength(1);
  expect(sim.a.requests[0].headers.authorization).toMatch(/^Bearer w_/);
});
