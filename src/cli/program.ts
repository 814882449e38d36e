import { applyCommand } from './commands/apply.js';
import { checkBackendCommand } from './commands/check-backend.js';
import { describeCommand } from './commands/describe.js';
import { diagnosticsCommand } from './commands/diagnostics.js';
import { explainCommand } from './commands/explain.js';
import { initCommand, loadSetups } from './commands/init.js';
import { planCommand } from './commands/plan.js';
import { relocateCommand, remapCommand } from './commands/remap.js';
import { abandonCommand, acceptUsageCommand, linkCommand } from './commands/repairs.js';
import { runCommand } from './commands/run.js';
import { schemaCommand } from './commands/schema.js';
import { serveCommand } from './commands/serve.js';
import { statementCommand } from './commands/statement.js';
import { statusCommand } from './commands/status.js';
import { createHomedirsCommand } from './commands/sync.js';
import { validateCommand } from './commands/validate.js';
import { execute } from './execute.js';

export async function runProgram(): Promise<never> {
  // Only `init` needs every plugin. The agent loads those that its config names.
  const setups = process.argv.includes('init') ? await loadSetups() : undefined;
  return execute(runCommand(), [
    initCommand(setups),
    validateCommand(),
    diagnosticsCommand('diagnostics'),
    statusCommand(),
    describeCommand(),
    statementCommand(),
    explainCommand(),
    planCommand(),
    applyCommand(),
    remapCommand(),
    relocateCommand(),
    linkCommand(),
    acceptUsageCommand(),
    abandonCommand(),
    createHomedirsCommand('create-homedirs'),
    serveCommand(),
    schemaCommand(),
    checkBackendCommand(),
  ]);
}
