import { describe, expect, test } from 'vitest';
import { byAccount, chargerOf, countMonth, ownerOf } from '../../../plugins/slurm/usage/count.js';
import { Conversion } from '../../../plugins/slurm/usage/index.js';
import { Ledger, purgedBefore } from '../../../plugins/slurm/usage/ledger.js';
import { mayHaveLostJobs } from '../../../plugins/slurm/usage/meter.js';
import { spanOf } from '../../../plugins/slurm/usage/month.js';
import { fieldsOf, RUN_FIELDS, toRun, tresCounter } from '../../../plugins/slurm/usage/runs.js';
import { Sums, Tally } from '../../../plugins/slurm/usage/tally.js';
import { ComponentMap } from '../../../src/backend/components.js';

const ms = (time) => Date.parse(`${time}Z`);
const seconds = (time) => ms(time) / 1000;

/** As Slurm 22.05 printed it. */
const PRINTED = {
  Account: 'climate',
  User: 'jsmith',
  JobIDRaw: '17',
  Submit: '1796162400',
  Start: '1796162400',
  End: '1796166000',
  ElapsedRaw: '3600',
  Suspended: '00:00:00',
  State: 'COMPLETED',
  QOS: 'normal',
  TimelimitRaw: '120',
  AllocTRES: 'cpu=2,gres/gpu=1,mem=1536M',
  ReqTRES: 'cpu=2,gres/gpu=1,mem=1536M',
};
const line = (fields) => RUN_FIELDS.map((name) => ({ ...PRINTED, ...fields })[name]).join('\t');
const run = (fields) => toRun(fieldsOf(line(fields)));

test.each([
  ['2026-12', 'UTC', '2026-12-01T00:00', '2027-01-01T00:00'],
  ['2026-03', 'Europe/Tallinn', '2026-02-28T22:00', '2026-03-31T21:00'],
  ['2026-10', 'Europe/Tallinn', '2026-09-30T21:00', '2026-10-31T22:00'],
  ['2028-02', 'Asia/Kathmandu', '2028-01-31T18:15', '2028-02-29T18:15'],
  ['2026-01', 'Pacific/Kiritimati', '2025-12-31T10:00', '2026-01-31T10:00'],
  // The first midnight is skipped in one, and repeated in the other.
  ['2023-10', 'America/Asuncion', '2023-10-01T04:00', '2023-11-01T03:00'],
  ['2020-11', 'America/Havana', '2020-11-01T04:00', '2020-12-01T05:00'],
])('%s in %s lasts from %s to %s UTC', (month, zone, start, end) => {
  expect(spanOf(month, zone)).toEqual({ start: seconds(start), end: seconds(end) });
});

describe('a line of sacct', () => {
  test.each(['None', 'Unknown'])('is no run if its start is %s', (Start) => {
    expect(run({ Start, AllocTRES: '' })).toBeUndefined();
  });

  test("of a running job ends at Slurm's present", () => {
    const { start, end, suspended } = run({
      End: 'Unknown',
      ElapsedRaw: '5',
      Suspended: '2-01:00:07',
    });
    expect([suspended, end - start]).toEqual([49 * 3600 + 7, 49 * 3600 + 12]);
  });

  test.each([
    { Start: '2026-12-01T00:00:00' },
    { End: '' },
    { Submit: '-1' },
    { Suspended: 'INVALID' },
    { End: 'Unknown', ElapsedRaw: '' },
    { User: 'a\tb' },
  ])('is refused with %o', (fields) => {
    expect(() => run(fields)).toThrow(/^sacct printed/);
  });
});

describe('a list of TRES', () => {
  const countsIn = tresCounter(['cpu', 'mem', 'gres/gpu', 'gres/gpu:A100']);

  test.each([
    ['billing=9,cpu=8,gres/gpu:a100=1,gres/gpu=3,mem=1536M,node=1', [8, 1536, 3, 1]],
    ['gres/cpu=5,vmem=7M,gres/gpumem=9M', [0, 0, 0, 0]],
    ['cpu=1,energy=18446744073709551614,mem=1.50G', [1, 1536, 0, 0]],
  ])('%s has %j', (list, counts) => {
    expect(countsIn(list)).toEqual(counts);
  });

  test.each(['', 'cpu', 'cpu=', 'cpu=many', 'cpu=-1', 'cpu=1,', 'cpu=18446744073709551614'])(
    '"%s" is refused',
    (list) => expect(() => countsIn(list)).toThrow(/printed/),
  );
});

test('sums stay exact beyond the integers of a double', () => {
  const sums = new Sums();
  for (let job = 0; job < 9; job++) sums.add([1_000_000_007, 1], 2_678_399);
  const inSeconds = [0, 1].map((index) => BigInt(sums.minutesAt(index).times(60).toFixed(0)));
  expect(inSeconds).toEqual([9n * 1_000_000_007n * 2_678_399n, 9n * 2_678_399n]);
});

test('a total is rounded once, and a component outside the config is left alone', () => {
  const context = {
    components: new ComponentMap({ cpu: { cpu: 60 } }),
    componentTerms: { cpu: { accountingType: 'usage' } },
  };
  const tally = new Tally();
  for (const login of ['ann', 'ben', '']) tally.add({ login, billed: [1], held: [2] }, 6);
  const conversion = new Conversion(context, ['cpu', 'storage']);
  expect(conversion.usageOf(tally, ['cpu'])).toEqual({
    totals: { cpu: '0.01' },
    users: new Map(['ann', 'ben'].map((login) => [login, { cpu: '0.00' }])),
  });
  expect(conversion.underbilled(tally, ['cpu'])).toEqual([]);
});

test.each([
  ['submitted after the creation', '12:01', '13:00', 'new'],
  ['submitted just before it by a slow clock', '11:58', '13:00', 'new'],
  ['that ended just before it', '11:58', '11:59', 'old'],
  ['that was running long before it', '11:00', '13:00', 'old'],
  ['from before either resource', '01:00', '02:00', undefined],
])('a job %s, from %s to %s, is of the resource %s', (_, submit, end, owner) => {
  const holders = [
    { uuid: 'new', createdAt: ms('2026-12-10T12:00') },
    { uuid: 'old', createdAt: ms('2026-12-10T06:00') },
  ];
  const job = { submit: seconds(`2026-12-10T${submit}`), end: seconds(`2026-12-10T${end}`) };
  expect(ownerOf(job, holders)?.uuid).toBe(owner);
});

test.each([
  ['NONE', '2001-01', '2000-01-01', false],
  ['12 months', '2026-01', '2020-01-01', false],
  ['12 months', '2025-12', '2020-01-01', true],
  ['1 months', '2026-12', '2020-01-01', false],
  ['1 months', '2026-11', '2026-11-05', false],
  ['1 months', '2026-09', '2026-10-05', false],
  ['60 days', '2026-11', '2020-01-01', true],
  ['90 days', '2026-11', '2020-01-01', false],
  ['12 hours', '2026-12', '2026-12-20', true],
  ['a while', '2026-12', '2026-12-20', true],
  [undefined, '2026-12', '2026-12-20', true],
])(
  'with PurgeJobAfter %s, %s of a resource from %s may be incomplete: %s',
  (setting, month, created, mayBe) => {
    const cutoff = purgedBefore(setting, ms('2026-12-21T00:00'));
    const resource = { createdAt: Date.parse(created) };
    expect(mayHaveLostJobs(resource, spanOf(month, 'UTC'), cutoff)).toBe(mayBe);
  },
);

test.each([
  ['22.05.8', true],
  ['23.02.0', false],
  ['24.11.5', false],
])('on Slurm %s, a purge of 60 days may have reached last month: %s', (release, mayHave) => {
  const cutoff = purgedBefore('60 days', ms('2026-12-21T00:00'));
  expect(mayHaveLostJobs({}, spanOf('2026-11', 'UTC'), cutoff, release)).toBe(mayHave);
});

describe('counting a month', () => {
  /** Each further list of lines answers one more call. */
  async function count(...answers) {
    const sacct = {
      eachRun: async (_span, _filters, onFields) => answers.shift().map(fieldsOf).forEach(onFields),
      runsOf: async (ids) => (ids.length ? answers.shift().map(fieldsOf).map(toRun) : []),
    };
    const measure = { source: 'requested', appliesUsageFactor: false };
    const resources = [{ uuid: 'one', backendId: 'Climate', createdAt: 0, measure }];
    const tallies = await countMonth(sacct, {
      month: spanOf('2026-12', 'UTC'),
      resources,
      holders: byAccount(resources),
      charge: chargerOf(['cpu'], new Ledger([], new Map())),
      checkOpen: async () => undefined,
      suspensionsKeptSince: 0,
    });
    return tallies.get('one');
  }

  test('logins and accounts match in any case, and odd jobs of other accounts do no harm', async () => {
    const tally = await count([
      line({ User: 'JSmith', Account: 'CLIMATE' }),
      line(),
      line({ Account: 'x|climate', Start: 'soon' }),
    ]);
    expect(tally.fault).toBeUndefined();
    expect([...tally.byLogin].map(([login, sums]) => [login, Number(sums.minutesAt(0))])).toEqual([
      ['jsmith', 240],
    ]);
  });

  test('a line of another shape fails the whole month', async () => {
    await expect(count([line(), 'Segmentation fault'])).rejects.toThrow('"Segmentation fault"');
  });

  test('a suspended job that the second call leaves out is not guessed at', async () => {
    const Start = String(seconds('2026-11-30T00:00'));
    const tally = await count([line({ Submit: Start, Start, Suspended: '01:00:00' })], []);
    expect(tally.fault).toBe('sacct did not say when job 17 was suspended.');
  });
});
