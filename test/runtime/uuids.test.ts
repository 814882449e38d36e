import { expect, test, vi } from 'vitest';
import { printPlan } from '../../src/cli/print-plan.js';
import { printReport } from '../../src/cli/print-report.js';
import { createLogger } from '../../src/runtime/logger.js';
import { Secrets } from '../../src/runtime/secrets.js';

const DASHED = '6c9444c4-1bff-449d-a033-5aa3580c09fa';
const PLAIN = DASHED.replaceAll('-', '');

/** All that the log, a plan and a report make of a change. */
function outputsOf({ to = null, name = 'Climate', reason = '' }, secrets = new Secrets()) {
  const outputs = [];
  const log = createLogger({ level: 'INFO', secrets, write: (line) => outputs.push(line) });
  log.info({ name, to, reason }, 'Changing');
  const subject = { kind: 'resource', uuid: '', name };
  const change = { side: 'backend', kind: 'metadata', action: 'Changing', subject, to, reason };
  const plans = [{ offering: 'Site', changes: [change], warnings: [] }];
  const text = `"${name}" gets ${typeof to === 'string' ? to : JSON.stringify(to)}. ${reason}`;
  const sections = [{ offering: 'Site', checks: [{ verdict: 'note', subject: 'Change', text }] }];
  const printing = vi.spyOn(console, 'log').mockImplementation((each) => outputs.push(each));
  for (const json of [false, true]) {
    printPlan({ plans, isComplete: true }, { json, secrets });
    printReport(sections, { json, secrets });
  }
  printing.mockRestore();
  return outputs;
}

const everywhere = (text) => Array(5).fill(expect.stringContaining(text));

test.each([{ to: DASHED }, { reason: `It is gone (${DASHED}).` }, { reason: `${DASHED}: gone` }])(
  'the id in %j loses its dashes',
  (change) => expect(outputsOf(change)).toEqual(everywhere(PLAIN)),
);

test.each([
  { to: `/scratch/${DASHED}` },
  { to: `${DASHED}/home` },
  { to: `${DASHED}@myaccessid.org` },
  { to: `${DASHED}_${DASHED}` },
  { to: `${DASHED}.img` },
  { to: { volume: DASHED } },
  { name: DASHED },
  { reason: `There is no folder /srv/${DASHED}/data.` },
])('the value in %j is shown as it is', (change) => {
  const outputs = outputsOf(change);
  expect(outputs).toEqual(everywhere(DASHED));
  expect(outputs.join()).not.toContain(PLAIN);
});

test('a secret that looks like a UUID is masked in either spelling', () => {
  const secrets = new Secrets();
  secrets.add(DASHED);
  const outputs = outputsOf({ to: DASHED, name: DASHED, reason: `Token ${DASHED}.` }, secrets);
  expect(outputs.join()).not.toMatch(/5aa3580c09fa/);
});
