import { stripVTControlCharacters } from 'node:util';
import { expect, test } from 'vitest';
import { errorFields } from '../../src/runtime/errors.js';
import { createLogger, writeTo } from '../../src/runtime/logger.js';
import { Secrets } from '../../src/runtime/secrets.js';

function capture({ isTTY = false, secret = 'unused-secret' } = {}) {
  const lines = [];
  const secrets = new Secrets();
  secrets.add(secret);
  const write = writeTo({ isTTY, write: (line) => lines.push(line) });
  return { lines, log: createLogger({ level: 'INFO', secrets, write }) };
}

test('a secret is masked wherever and however it is written', () => {
  const secret = 'p@ss/"word"';
  const { lines, log } = capture({ secret });
  const fields = {
    nested: [{ secret }],
    url: `https://a.test/?t=${encodeURIComponent(secret)}`,
    basic: btoa(secret),
  };
  log
    .child({ bound: secret })
    .error({ ...fields, ...errorFields(new Error(secret)) }, `Sent ${secret}`);
  expect(JSON.parse(lines[0])).toMatchObject({
    event: 'Sent [redacted]',
    bound: '[redacted]',
    nested: [{ secret: '[redacted]' }],
    url: 'https://a.test/?t=[redacted]',
    basic: '[redacted]=',
    exception: expect.stringContaining('Error: [redacted]'),
  });
});

test('levels have the names that Python gives them', () => {
  const { lines, log } = capture();
  for (const level of ['debug', 'info', 'warn', 'error', 'fatal']) log[level]('Hello');
  expect(lines.map((line) => JSON.parse(line).level)).toEqual([
    'info',
    'warning',
    'error',
    'critical',
  ]);
});

test("a terminal gets one readable line, in which others' text cannot act", () => {
  const { lines, log } = capture({ isTTY: true });
  log.warn({ code: 'order-failed', name: '\u001b[2J\u009b', reason: 'two\nlines' }, 'Order failed');
  expect(stripVTControlCharacters(lines[0])).toMatch(
    /^\d\d:\d\d:\d\d warning Order failed code=order-failed name=\\u001b\[2J\\u009b reason="two\\nlines"\n$/,
  );
});
