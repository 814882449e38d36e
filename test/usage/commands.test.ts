import { expect, test } from 'vitest';
import { launch, run, scratchFile } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { book, counterpartOf, figuresOf } from '../support/usage.js';

const COMMAND = 'waldur_site_load_historical_usage';

async function withHistory() {
  const sandbox = await serveSandbox({ resources: 2 });
  const { a, b, config } = sandbox;
  a.fixtures.offering.components[1].billing_type = 'usage';
  a.state.settings.closed_invoice_months = ['2024-01-01', '2024-02-01'];
  for (const resource of b.resources) {
    for (const month of ['2023-12', '2024-01', '2024-02', '2024-03'])
      book(b, resource, month, 'storage_tb', 5, { ada: 5 });
  }
  const args = [
    '-c',
    scratchFile(config),
    '-o',
    a.info.offering_uuid,
    '-t',
    a.info.staff_token,
    '-s',
    '2024-01-15',
    '-e',
    '2024-02-01',
  ];
  return { ...sandbox, args, load: (...more) => run(COMMAND, [...args, ...more]) };
}

test('waldur_site_report makes one pass', async () => {
  const { a, config } = await serveSandbox({ resources: 2 });
  expect((await run('waldur_site_report', ['-c', scratchFile(config)])).code).toBe(0);
  expect(a.state.usages.size).toBe(8);
});

test('a backfill loads the months of its range, after a dry run that writes nothing, and says what is not invoiced', async () => {
  const { a, source, load } = await withHistory();
  const dry = await load('--dry-run');
  expect(dry.logs.filter(({ event }) => event === 'Would write')).toMatchObject(
    ['2024-01', '2024-01', '2024-02', '2024-02'].map((month) => ({
      month,
      component: 'storage_tb',
      from: null,
      to: '5.00',
      reason: expect.stringContaining('ada none → 5.00'),
    })),
  );
  expect(source.requests.filter(({ method }) => method !== 'GET')).toEqual([]);

  const { code, stdout, stderr } = await load();
  expect([code, stderr, stdout.includes(a.info.staff_token)]).toEqual([1, '', false]);
  expect(stdout.match(/used 5.00, and A invoices 0.00/g)).toHaveLength(4);
  expect(figuresOf(a.resources[0])).toEqual({
    '2024-01 storage_tb': 5,
    '2024-01 storage_tb ada': 5,
    '2024-02 storage_tb': 5,
    '2024-02 storage_tb ada': 5,
  });
});

test('a backfill can be narrowed to one resource and its totals', async () => {
  const { a, load } = await withHistory();
  await load('--skip-user-usage', '--resource-backend-id', a.resources[1].backend_id);
  expect(a.resources.map((resource) => Object.values(figuresOf(resource)))).toEqual([[], [5, 5]]);
});

test('only --reconcile-stale lowers and zeroes', async () => {
  const sandbox = await withHistory();
  const [resource] = sandbox.a.resources;
  book(sandbox.a, resource, '2024-01', 'node_hours', 9);
  book(sandbox.a, resource, '2024-01', 'storage_tb', 8, { stray: 3 });
  const january = () =>
    Object.entries(figuresOf(resource))
      .filter(([key]) => key.startsWith('2024-01'))
      .map(([, value]) => value);
  await sandbox.load();
  expect(january()).toEqual([9, 8, 3]);
  await sandbox.load('--reconcile-stale');
  expect(january()).toEqual([0, 5, 0, 5]);
  expect(figuresOf(counterpartOf(sandbox, resource))['2024-01 storage_tb']).toBe(5);
});

test.each([
  [({ a }) => ['-t', a.info.agent_token], 1, /not a staff token/],
  [
    ({ a }) => ['-t', a.info.agent_token, '--no-staff-check'],
    1,
    /backfilling past billing periods/,
  ],
  [() => ['-s', '2024-03-01'], 1, /after --end-date/],
  [() => ['-s', '2010-01-01'], 1, /five years/],
  [() => ['-s', '01/02/2024'], 2, /YYYY-MM-DD/],
  [() => ['-o', 'other'], 1, /offering other is not in the file/],
  [() => ['--resource-backend-id', 'other'], 1, /backend id other/],
])('a backfill that cannot work says why (%#)', async (flags, expected, message) => {
  const sandbox = await withHistory();
  const { code, stdout, stderr } = await sandbox.load(...flags(sandbox));
  expect([code, stdout + stderr]).toEqual([expected, expect.stringMatching(message)]);
});

test('a backfill takes its token from a file, or else from a variable', async () => {
  const { a, args } = await withHistory();
  const { staff_token, agent_token } = a.info;
  const load = (token, ...more) =>
    run(COMMAND, [...args.toSpliced(args.indexOf('-t'), 2), '--dry-run', ...more], {
      env: { WALDUR_USER_TOKEN: token },
    });
  const fileOf = (content) => ['--user-token-file', scratchFile(content, 'token')];
  const refusal = (code, text) => ({ code, stderr: expect.stringContaining(text) });

  const savedOnWindows = Buffer.from(`\uFEFF${staff_token}\r\n`, 'utf16le');
  expect((await load(agent_token, ...fileOf(savedOnWindows))).code).toBe(0);
  expect((await load(staff_token)).code).toBe(0);
  expect(await load(agent_token)).toMatchObject(refusal(1, 'WALDUR_USER_TOKEN is not a staff'));
  expect(await load('')).toMatchObject(refusal(2, 'a staff token is required'));
  expect(await load(staff_token, ...fileOf('\n'))).toMatchObject(refusal(1, 'is empty'));
  expect(await load('', '-t', staff_token, ...fileOf(''))).toMatchObject(refusal(2, 'cannot be'));
  const mistaken = await load('', '--user-token-file', staff_token);
  expect(mistaken).toMatchObject(refusal(1, 'cannot be read'));
  expect(mistaken.stderr).not.toContain(staff_token);
});

test('an interrupted backfill exits 130', async () => {
  const { source, args } = await withHistory();
  const program = launch(COMMAND, args);
  source.intercept(() => new Promise(() => program.child.kill('SIGINT')));
  expect((await program.exited).code).toBe(130);
});
