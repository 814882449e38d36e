import { Command } from 'commander';
import { loadPlugin, loadUserModule } from '../../backend/loading.js';
import { countOf } from '../../report/wording.js';
import { ExplainedError, messageOf } from '../../runtime/errors.js';
import { checkBackend, type Fixture } from '../../testing/index.js';
import { example } from './options.js';

type SetUp = () => Promise<Fixture<Record<string, unknown>>>;

export function checkBackendCommand(): Command {
  return new Command('check-backend')
    .description(
      'Runs the conformance suite on a backend, which makes and ends resources on the system that the fixture names. Exits 1 if the backend breaks a rule.',
    )
    .argument('<backend>', 'its name as in a config, or a path that starts with ./')
    .argument('<fixture>', 'a module whose default export sets up a system to test on')
    .addHelpText('after', example('waldur-site-agent check-backend ./index.js ./fixture.js'))
    .action(check);
}

async function check(backend: string, fixtureFile: string): Promise<void> {
  const plugin = await loadPlugin(backend);
  const what = `The fixture ${fixtureFile}`;
  const setUp = await loadUserModule(what, fixtureFile);
  if (typeof setUp !== 'function')
    throw new ExplainedError(`${what} must export a function by default; see docs/plugins.md.`);

  const { kept, skipped } = await checkBackend(plugin, setUp as SetUp).catch((error: unknown) => {
    throw new ExplainedError(messageOf(error));
  });
  if (kept.length === 0)
    throw new ExplainedError(
      'No rule applies, so nothing was checked. Give the backend a capability, and the fixture a snapshot.',
    );
  const capabilityOf = (rule: string) => rule.split(':')[0];
  const checked = new Set(kept.map(capabilityOf));
  const unchecked = new Set(skipped.map(capabilityOf).filter((each) => !checked.has(each)));
  for (const rule of kept) console.log(`✓ ${rule}`);
  for (const rule of skipped.filter((each) => checked.has(capabilityOf(each))))
    console.log(`- ${rule} (skipped)`);
  if (unchecked.size > 0) console.log(`Not checked: ${[...unchecked].join(', ')}.`);
  console.log(`Kept ${countOf(kept.length, 'rule')}.`);
}
