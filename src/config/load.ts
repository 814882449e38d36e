import { suggest } from '../engine/spelling.js';
import { MissingFile, readTextFile, UnreadableFile } from '../engine/text-file.js';
import { ConfigError, Findings, type Finding, type Path } from './findings.js';
import { readOffering, type Offering } from './offering.js';
import type { LoadContext } from './plugins.js';
import { checkProxies, readPeriods, type Periods } from './environment.js';
import { SettingsReader } from './reader.js';
import type { Environment } from './scalars.js';
import { configSchema, type Settings } from './schema.js';
import { isNamed, shardOf, type Shard } from './selection.js';
import { shapeOf } from './shape.js';
import { validate } from './validate.js';
import { parseTree, type Tree } from './yaml-tree.js';

export interface Config {
  /** The top-level keys of the config file. */
  settings: Settings;
  /** The offerings that this process serves. */
  offerings: Offering[];
  /**
   * The valid offerings that `--offering` or `--shard` leaves out. They may share projects with the
   * served ones.
   */
  unselected: Offering[];
  /** How many of the offerings that are left out could not be loaded. */
  unloadable: number;
  periods: Periods;
  secrets: string[];
  warnings: Finding[];
}

export interface LoadOptions {
  environment?: Environment;
  /** The offerings to serve, by name or UUID. Problems in the others are not reported. */
  offerings?: string[] | undefined;
  shard?: Shard | undefined;
}

const settingsSchema = configSchema.omit({ offerings: true });

const IF_MISSING = 'Name another with -c, or write a first config with `waldur-site-agent init`.';

/** Throws a `ConfigError` that lists every problem. */
export async function loadConfig(file: string, options: LoadOptions = {}): Promise<Config> {
  return parseConfig(readConfigText(file, IF_MISSING), file, options);
}

export function readConfigText(file: string, ifMissing = ''): string {
  try {
    return readTextFile(file);
  } catch (error) {
    if (!(error instanceof UnreadableFile)) throw error;
    const cure = error instanceof MissingFile ? ifMissing : '';
    return new Findings(file).abort(`${error.message} ${cure}`.trim(), error.line);
  }
}

export async function parseConfig(
  text: string,
  file: string,
  { environment = process.env, offerings: wanted, shard }: LoadOptions = {},
): Promise<Config> {
  const findings: Findings = new Findings(file);
  const tree = parseTree(text, findings);
  if (!(tree instanceof Map)) {
    findings.abort(
      'The file holds no settings. It needs the key "offerings", with a list of offerings under it.',
    );
  }

  const reader = new SettingsReader(findings, environment);
  const own = new Map([...tree].filter(([key]) => key !== 'offerings'));
  const settings = validate(
    settingsSchema,
    reader.read(own, shapeOf(configSchema), []),
    [],
    findings,
  );
  const scratch = new Findings(file);
  const lenient = { findings: scratch, reader: new SettingsReader(scratch, environment) };
  const { named, others, unloadable } = await readOfferings(
    tree.get('offerings'),
    wanted,
    { reader, findings },
    lenient,
  );
  const isOurs = ({ uuid }: Offering) => !shard || shardOf(uuid, shard.count) === shard.index;
  const [offerings, unselected] = [
    named.filter(isOurs),
    [...others, ...named.filter((each) => !isOurs(each))],
  ];
  const proxyPasswords = checkProxies(settings?.global_proxy, environment, findings);
  const periods = readPeriods(environment, findings);

  if (!settings || findings.hasErrorsUnder([])) throw new ConfigError(findings.inFileOrder());
  const secrets = [...reader.secrets, ...lenient.reader.secrets, ...proxyPasswords];
  return {
    settings,
    offerings,
    unselected,
    unloadable,
    periods,
    secrets,
    warnings: findings.inFileOrder(),
  };
}

/** For commands that run before there is a config file. */
export function emptyConfig(): Config {
  const periods = readPeriods({}, new Findings(''));
  return {
    settings: settingsSchema.parse({}),
    offerings: [],
    unselected: [],
    unloadable: 0,
    periods,
    secrets: [],
    warnings: [],
  };
}

async function readOfferings(
  tree: Tree | undefined,
  wanted: string[] | undefined,
  strict: LoadContext,
  lenient: LoadContext,
) {
  const { findings } = strict;
  const items = Array.isArray(tree) ? tree : [];
  if (!Array.isArray(tree))
    findings.error(['offerings'], 'must be a list of offerings, each starting with "- name:".');
  else if (items.length === 0)
    findings.warn(['offerings'], 'is empty, so the agent has nothing to do. List an offering.');
  const labels = items.map((item) => labelOf(item, lenient));
  for (const name of wanted?.filter((each) => !labels.some((label) => isNamed(each, label))) ??
    []) {
    findings.error(
      [],
      `--offering ${name} is not in the file. ${suggest(
        name,
        labels.map((label) => String(label.name)),
      )}`,
    );
  }

  const [named, others]: [Offering[], Offering[]] = [[], []];
  const earlier = new Map<Offering, Path>();
  for (const [index, item] of items.entries()) {
    const isWanted = wanted?.some((name) => isNamed(name, labelOf(item, lenient))) ?? true;
    const offering = await readOffering(item, ['offerings', index], isWanted ? strict : lenient);
    if (!offering) continue;
    checkUnique(offering, ['offerings', index], earlier, findings);
    (isWanted ? named : others).push(offering);
  }
  return { named, others, unloadable: items.length - named.length - others.length };
}

function labelOf(item: Tree, { reader }: LoadContext): { name: unknown; uuid: unknown } {
  const read = (key: string) => {
    const value = item instanceof Map ? item.get(key) : undefined;
    return value && reader.read(value, { type: 'string' }, [key]);
  };
  return { name: read('name'), uuid: read('waldur_offering_uuid') };
}

function checkUnique(
  offering: Offering,
  at: Path,
  earlier: Map<Offering, Path>,
  findings: Findings,
): void {
  for (const [other, otherAt] of earlier) {
    const line = (key: string) => String(findings.lineOf([...otherAt, key]));
    if (other.id === offering.id) {
      const key = 'waldur_offering_uuid';
      findings.error(
        [...at, key],
        `lists the same offering twice, here and on line ${line(key)}. Merge the two into one.`,
      );
      return;
    }
    if (other.settings.name === offering.settings.name) {
      findings.warn(
        [...at, 'name'],
        `is also used on line ${line('name')}, so logs and metrics cannot tell the two apart. Rename one.`,
      );
    }
  }
  earlier.set(offering, at);
}
