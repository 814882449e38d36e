import { describe, expect, test } from 'vitest';
import { Budgets, prepaidMonths } from '../../../plugins/slurm/budgets.js';
import { asDescription, nameList } from '../../../plugins/slurm/names.js';
import { runProgram, TimedOut } from '../../../plugins/slurm/process.js';
import { rowsOf } from '../../../plugins/slurm/tools.js';
import { AccountTree } from '../../../plugins/slurm/tree.js';
import { formatTres, parseTres, showsAmount } from '../../../plugins/slurm/tres.js';
import { ComponentMap } from '../../../src/backend/components.js';

describe('names', () => {
  test.each([[''], [[]], [['a', '']], ['a,b'], ['a b'], ['a|b'], ['-a'], ['a\nexit'], ['a=b']])(
    '%j is refused',
    (names) => expect(() => nameList(names)).toThrow(/is not passed to Slurm/),
  );

  test('a description loses quotes and line breaks', () =>
    expect(asDescription(`"O'Neil"\n\\`)).toBe('`O`Neil`'));
});

describe('TRES', () => {
  test.each([
    ['', {}],
    ['cpu=5,gres/gpu=0,mem=7.50T', { cpu: 5, 'gres/gpu': 0, mem: 7_864_320 }],
    ['mem=1000M', { mem: 1000 }],
    ['mem=1.50G', { mem: 1536 }],
    ['mem=1P', { mem: 1024 ** 3 }],
    ['mem=0', { mem: 0 }],
  ])('%j is read', (text, limits) => expect(parseTres(text)).toEqual(limits));

  test.each(['cpu', 'cpu=', 'mem=1X', 'cpu=-1'])('%j is an error, and not 0', (text) =>
    expect(() => parseTres(text)).toThrow(/not an amount/),
  );

  test.each([[{}], [{ 'cpu=1,mem': 1 }], [{ cpu: 1.5 }], [{ cpu: -2 }]])(
    '%j is not sent',
    (limits) => expect(() => formatTres(limits)).toThrow(/not a list of limits/),
  );

  test('a size that Slurm rounds in print is recognised, and its neighbour is not', () => {
    const { mem } = parseTres('mem=1.50T');
    expect(showsAmount(mem, 'mem', 1536.5 * 1024)).toBe(true);
    expect(showsAmount(mem, 'mem', 1537 * 1024)).toBe(false);
  });
});

describe('listings', () => {
  const lines = [
    't|root||||||normal||||||',
    't|p|root|||cpu=1||a,b|a|0||||',
    't|p||ada|gpu||mem=1G|a|a|||||',
  ];

  test.each([
    [
      'echoes its questions',
      `sacctmgr: show problems\nsacctmgr: show assoc\n${lines.join('\n')}\nsacctmgr: exit\n`,
    ],
    ['only prompts', `sacctmgr: sacctmgr: ${lines.join('\n')}\nsacctmgr: `],
  ])('are read from a build that %s', (_, output) => {
    const tree = new AccountTree(rowsOf(output));
    expect(tree.accounts.map(({ account }) => account)).toEqual(['root', 'p']);
    expect(tree.account('P')).toMatchObject({
      parent: 'root',
      limits: { cpu: 1 },
      qos: ['a', 'b'],
      isBlocked: true,
    });
    expect(tree.usersOf('p')).toMatchObject([
      { user: 'ada', partition: 'gpu', jobLimits: { mem: 1024 }, isBlocked: false },
    ]);
  });

  test('a name with "|" counts as a possible child', () =>
    expect(
      new AccountTree(rowsOf('t|a|b|p|||||normal||||||\n')).possibleChildrenOf('p'),
    ).toHaveLength(1));
});

describe('budgets', () => {
  test.each([
    ['2030-01-15T12:00Z', '2030-07-15', 'UTC', 6],
    ['2030-01-15T12:00Z', '2030-07-16', 'UTC', 7],
    ['2030-01-15T23:00Z', '2030-07-16', 'Europe/Tallinn', 6],
    ['2030-01-31T12:00Z', '2030-02-28', 'UTC', 1],
    ['2030-01-15T12:00Z', '2030-01-15', 'UTC', 1],
    ['2030-01-15T12:00Z', null, 'UTC', 1],
  ])('from %s to %s in %s are %i months', (created, endDate, zone, months) =>
    expect(prepaidMonths({ uuid: '', createdAt: Date.parse(created), endDate }, zone)).toBe(months),
  );

  const budgets = new Budgets({
    timeZone: 'UTC',
    components: new ComponentMap({
      node: { cpu: 64, 'gres/gpu': 4 },
      extra: { cpu: 1 },
      mem: { mem: 0.29 },
    }),
    componentTerms: {
      node: { accountingType: 'limit' },
      extra: { accountingType: 'one' },
      mem: { accountingType: 'limit' },
    },
  });
  const resource = {
    limits: { node: 2, extra: 10, mem: 100, other: 1 },
    limitTypes: ['node', 'mem'],
    endDate: null,
  };

  test('are exact, and leave out a component that the config does not name', () =>
    expect(budgets.whole(resource.limits, resource)).toEqual({
      limits: { cpu: 138, 'gres/gpu': 8, mem: 29 },
    }));

  test("a change keeps another component's share of a TRES", () =>
    expect(budgets.changed({ extra: 20 }, resource)).toEqual({ limits: { cpu: 148 } }));

  test('a TRES with a prepaid share is not read back', () =>
    expect(budgets.toSource({ cpu: 1, 'gres/gpu': 12 }, resource).limits).toEqual({
      ...resource.limits,
      node: 3,
    }));

  test.each([{ mem: 1 }, { node: -1 }])('%j fails', (limits) =>
    expect(budgets.whole(limits, resource).status).toBe('failed'),
  );
});

describe('a program', () => {
  const run = (script, options) =>
    runProgram(process.execPath, ['-e', script], { timeoutMs: 60_000, ...options });

  test('that never stops printing is ended', () =>
    expect(
      run("setInterval(() => process.stdout.write('y'.repeat(1e5)))", { maxOutputBytes: 2e6 }),
    ).rejects.toThrow(/after printing 2 MB/));

  test('that never answers is ended', () =>
    expect(run('setInterval(() => {}, 1e3)', { timeoutMs: 50 })).rejects.toThrow(TimedOut));

  test('whose last line is cut off gives no answer', () =>
    expect(run("process.stdout.write('a\\nb')", { onLine() {} })).rejects.toThrow(
      /middle of a line/,
    ));

  test('gets its arguments as they are, in UTC, without variables that would filter its answer', async () => {
    const show =
      'console.log(JSON.stringify([process.argv[1], process.env.TZ, process.env.SCANCEL_USER]))';
    process.env.SCANCEL_USER = 'ada';
    const running = runProgram(process.execPath, ['-e', show, '$HOME; true'], {
      timeoutMs: 60_000,
    });
    delete process.env.SCANCEL_USER;
    expect(JSON.parse((await running).stdout)).toEqual(['$HOME; true', 'UTC', null]);
  });
});
