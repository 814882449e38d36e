import { diagnoseFederation } from '../../src/cli/commands/diagnostics.js';
import { auditFederation } from '../../src/cli/commands/status.js';

async function findingsOf(sim, report) {
  const { runtime } = await sim.boot({ once: true, dryRun: true, writeLog: () => undefined });
  return linesOf(await sim.clock.finish(report(runtime)));
}

export function linesOf(sections) {
  return sections
    .flatMap(({ checks }) => checks)
    .filter(({ verdict, subject }) => verdict !== 'ok' && !subject.endsWith(' events'))
    .map(({ verdict, subject, text, cure = '', also = [] }) =>
      [`${verdict} ${subject}: ${text} ${cure}`, ...also].join(' '),
    );
}

/** What `status` would print, apart from its ticks. */
export const statusOf = (sim) => findingsOf(sim, auditFederation);

/** The same for `diagnostics`, less the broker, which a simulation does not serve. */
export const diagnosisOf = (sim) => findingsOf(sim, diagnoseFederation);

export const problemsIn = (findings) => findings.filter((line) => line.startsWith('problem'));
