import type { Command } from 'commander';
import type { Runtime } from '../../agent/runtime.js';
import { prepareOfferings } from '../../agent/start.js';
import { formatProblem } from '../../config/problems.js';
import { diagnoseOffering } from '../../inspect/diagnosis.js';
import { note } from '../../report/finding.js';
import { quietRuntime, viewCommand, type ConfigOptions } from '../offering-commands.js';
import { printReport } from '../print-report.js';

export function diagnosticsCommand(name = 'waldur_site_diagnostics'): Command {
  const description =
    'Checks the config against both live sides, without writing. Exits 1 on a problem.';
  return viewCommand(name, description).action(diagnose);
}

async function diagnose(options: ConfigOptions): Promise<void> {
  const runtime = await quietRuntime(options, { purpose: 'diagnostics' });
  const sections = await diagnoseFederation(runtime);
  const warnings = runtime.config.warnings.map((warning) =>
    note('config-warning', 'Config', formatProblem(warning)),
  );
  sections[0]?.checks.unshift(...warnings);
  printReport(sections, { ...options, secrets: runtime.secrets });
}

export function diagnoseFederation(runtime: Runtime) {
  return Promise.all(
    prepareOfferings(runtime).map(async ({ served, processors }) => ({
      offering: served.context.name,
      checks: await diagnoseOffering(served, processors, runtime),
    })),
  );
}
