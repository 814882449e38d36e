import { expect, test } from 'vitest';
import { Reporter } from '../../src/report/reporter.js';
import { HOUR } from '../../src/runtime/clock.js';
import { createLogger } from '../../src/runtime/logger.js';
import { Secrets } from '../../src/runtime/secrets.js';

function scene() {
  const lines = [];
  const write = (line) => lines.push(JSON.parse(line));
  const clock = { now: 0, monotonic: () => clock.now };
  const findings = new Reporter(
    createLogger({ level: 'INFO', secrets: new Secrets(), write }),
    clock,
  );
  const unknown = (id) => ({
    code: 'usage-unknown',
    subject: 'Usage is unknown',
    text: `Of ${id}`,
    about: [id],
  });
  const pass = (id, isFound) =>
    findings.judging(['usage-unknown'], id, async () => isFound && findings.report(unknown(id)));
  const told = () =>
    lines.map(
      ({ level, code, ended, reason, was }) => `${level} ${code ?? ended} ${reason ?? was}`,
    );
  return { findings, clock, unknown, pass, told, lines };
}

test('a finding is logged when it begins, once when it ends, and again if it returns', async () => {
  const { pass, told } = scene();
  for (const isFound of [true, true, false, false, true, true]) await pass('r', isFound);
  expect(told()).toEqual([
    'warning usage-unknown Of r',
    'info usage-unknown Of r',
    'warning usage-unknown Of r',
  ]);
});

test('a look at something else, or one that fails, ends nothing', async () => {
  const { findings, pass, told } = scene();
  await pass('r', true);
  await pass('other', false);
  await findings.judging(['usage-refused'], 'r', async () => undefined);
  const failing = findings.judging(['usage-unknown'], 'r', () => Promise.reject(new Error('down')));
  await expect(failing).rejects.toThrow('down');
  expect(told()).toEqual(['warning usage-unknown Of r']);
});

test('a finding about something that is gone ends after two days', async () => {
  const { clock, pass, told } = scene();
  await pass('gone', true);
  for (; clock.now < 50 * HOUR; clock.now += HOUR) await pass('r', true);
  expect(told().slice(1)).toEqual(['warning usage-unknown Of r', 'info usage-unknown Of gone']);
});

test('a listener gets the value, with the fields of its step', () => {
  const { findings, unknown } = scene();
  const heard = [];
  findings.listen((finding, { offering }) => heard.push([finding, offering]));
  findings.child({ offering: 'HPC' }).report(unknown('r'));
  expect(heard).toEqual([[unknown('r'), 'HPC']]);
});
