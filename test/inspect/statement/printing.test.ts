import { expect, test } from 'vitest';
import { statementAsCsv } from '../../../src/cli/statement/exports.js';
import { statementAsText } from '../../../src/cli/statement/table.js';
import { run, scratchFile } from '../../support/processes.js';
import { serveSandbox } from '../../support/served.js';
import { june, statementOf } from './scene.js';

async function shortBy50(name) {
  const { sim, resource, use, endJune } = await june();
  resource.name = name;
  use(300);
  await endJune();
  return statementOf(sim);
}

test('the table has aligned figures, totals and a conclusion', async () => {
  const text = statementAsText(await shortBy50('Climate\u001b[2J'));
  expect(text.replace(/\p{Cc}\[\d+m/gu, '')).toMatchInlineSnapshot(`
    "Statement of Sandbox federation for 2026-06

      Component                Backend usage    Used     Due  Invoiced  Price on A  Backend price  Margin  Verdict

    University / Research project / Climate\\u001b[2J
      node_hours          1,200.00 gpu_hours  300.00  300.00    250.00    2,500.00       2,400.00  100.00  ✗ 50.00 too little
      storage_tb (limit)                        0.00    2.00      2.00       40.00          30.00   10.00  agrees

    Totals
      node_hours                              300.00  300.00    250.00    2,500.00       2,400.00  100.00
      storage_tb (limit)                        0.00    2.00      2.00       40.00          30.00   10.00
      All components                                                      2,540.00       2,430.00  110.00

    ✗ University / Research project / Climate\\u001b[2J, node_hours: A invoices 250.00, and 300.00 is due.

    Prices are before tax, and in each side's own currency.
    1 line differs, with no carry to explain it."
  `);
});

test.each(['=1+1', '+1', '-1', '@SUM(A1)'])(
  'in CSV the name %s stays text, and a negative amount a number',
  async (name) => {
    const [header, row, , total] = statementAsCsv(await shortBy50(name))
      .table.split('\n')
      .map((line) => line.split(','));
    const named = (cells) => Object.fromEntries(header.map((key, index) => [key, cells[index]]));
    expect(named(row)).toMatchObject({ resource: `'${name}`, difference: '-50', is_open: 'false' });
    expect(named(total)).toMatchObject({ kind: 'total', price: '2540.00', margin: '110.00' });
  },
);

test('the command exits by its verdict, and keeps remarks out of the CSV', async () => {
  const { a, config } = await serveSandbox({ resources: 1, billing: 'usage' });
  const args = ['statement', '-c', scratchFile(config)];
  const statement = (...more) => run('waldur-site-agent', [...args, ...more]);
  const short = await statement('--csv');
  expect([short.code, short.stdout.trim().split('\n').length, short.stderr.trim()]).toEqual([
    1,
    4,
    '1 line differs, with no carry to explain it.',
  ]);
  const [early, both, misspelt] = await Promise.all([
    statement('--month', '2020-01', '--json'),
    statement('--csv', '--json'),
    statement('--month', '2026-13'),
  ]);
  expect([early.code, JSON.parse(early.stdout).ok, both.code, misspelt.code]).toEqual([
    0,
    true,
    2,
    2,
  ]);
  expect(a.state.usages.size).toBe(0);
});
