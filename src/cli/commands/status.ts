import { Command } from 'commander';
import { auditOffering, auditSourceAlone, type Holdings } from '../../inspection/audit.js';
import { countSharedCausesOnce, gatherByCause } from '../../inspection/causes.js';
import { checkDrift } from '../../inspection/drift.js';
import { gatherFindings } from '../../inspection/gathered.js';
import { outageOf } from '../../telemetry/errors.js';
import { check, problem, type Check } from '../../report/finding.js';
import { failedCheck } from '../../waldur/checks.js';
import { watchRecords } from '../../agent/processors.js';
import { prepareOfferings, type PreparedOffering } from '../../agent/start.js';
import type { Backend } from '../../backend/plugin.js';
import { auditPartsOf, leaseChecksOf, readAllHoldings } from '../auditing.js';
import { quietRuntime, withReportOptions } from '../report-commands.js';
import { printReport } from '../print-report.js';
import type { Runtime } from '../../agent/runtime.js';
import type { ConfigOptions } from './options.js';

export function statusCommand(): Command {
  const description =
    'Compares A with the backend, without writing. Exits 1 when something needs attention.';
  return withReportOptions(
    new Command('status').description(description),
    'waldur-site-agent status -c config.yaml',
  ).action(async (options: ConfigOptions) => {
    const runtime = await quietRuntime(options, { purpose: 'status' });
    printReport(await auditFederation(runtime), { ...options, secrets: runtime.secrets });
  });
}

export async function auditFederation(runtime: Runtime) {
  const { config, queue, plan } = runtime;
  const offerings = prepareOfferings(runtime);
  const findingsOf = gatherFindings(runtime.findings);
  const readings = await readAllHoldings(runtime, offerings);

  async function audit(
    { served, processors }: PreparedOffering,
    reading: PromiseSettledResult<Holdings> | undefined,
  ): Promise<Check[]> {
    if (reading?.status !== 'fulfilled') return [failedCheck('step-failed', 'A', reading?.reason)];
    const { context, backends } = served;
    const failure = await failureOf(backends);
    // While the backend is down nothing can be compared, and each try would only repeat that.
    if (outageOf(failure))
      return [
        failedCheck('step-failed', 'Backend', failure),
        ...(await auditSourceAlone(context, reading.value, backends)),
      ];
    // Against another backend every resource would seem to be missing, which would hide the one cause.
    const elsewhere = await processors.location.obstacle().catch(() => undefined);
    if (elsewhere)
      return [problem('points-elsewhere', 'All is held', elsewhere.reason, elsewhere.cure ?? '')];
    processors.orders?.watchFailedCreations();
    watchRecords(processors);
    processors.usage?.sweep();
    processors.membership?.sweep();
    const parts = auditPartsOf({ served, processors }, config);
    const checks = await auditOffering(parts, reading.value, readings.all);
    await queue.drained();
    const findings = [...findingsOf(context.name), ...checkDrift(plan.of(context.name))];
    const compared = [
      processors.usage && 'usage',
      processors.membership && 'limits, members',
    ].filter(Boolean);
    if (findings.length === 0 && compared.length > 0)
      findings.push(check.ok('In step', `A pass would change nothing in ${compared.join(', ')}.`));
    const lease = await leaseChecksOf(runtime, { served, processors });
    return [
      ...(failure ? [failedCheck('step-failed', 'Backend', failure)] : []),
      ...lease,
      ...checks,
      ...findings,
    ];
  }

  const sections = await Promise.all(
    offerings.map(async (each, index) => ({
      offering: each.served.context.name,
      checks: gatherByCause(await audit(each, readings.each[index])),
    })),
  );
  return countSharedCausesOnce(sections);
}

/** Why the backends' own check fails, if it does. */
async function failureOf(backends: Backend[]): Promise<unknown> {
  try {
    for (const backend of backends) await backend.verify?.();
    return undefined;
  } catch (error) {
    return error;
  }
}
