import type { Command } from 'commander';
import type { Runtime } from '../../agent/runtime.js';
import { prepareOfferings } from '../../agent/start.js';
import { countSharedCausesOnce, gatherByCause } from '../../inspect/causes.js';
import { Examination } from '../examination.js';
import { quietRuntime, viewCommand, type ConfigOptions } from '../offering-commands.js';
import { printReport } from '../print-report.js';

export function statusCommand(): Command {
  const description =
    'Compares A with the backend, without writing. Exits 1 when something needs attention.';
  return viewCommand('status', description).action(async (options: ConfigOptions) => {
    const runtime = await quietRuntime(options, { purpose: 'status' });
    printReport(await auditFederation(runtime), { ...options, secrets: runtime.secrets });
  });
}

export async function auditFederation(runtime: Runtime) {
  const offerings = prepareOfferings(runtime);
  const examination = new Examination(runtime, offerings);
  const sections = offerings.map(async (each) => ({
    offering: each.served.context.name,
    checks: gatherByCause(await examination.look(each)),
  }));
  return countSharedCausesOnce(await Promise.all(sections));
}
