import { ConfigError, Findings, type Finding } from './findings.js';
import { readOffering, type Loading, type Offering } from './offering.js';
import { checkProxyVariables, readPeriods, type Periods } from './environment.js';
import { Reader } from './reader.js';
import type { Environment } from './scalars.js';
import { configSchema, type Settings } from './schema.js';
import { shapeOf } from './shape.js';
import { readTextFile, UnreadableFile } from './text-file.js';
import { validate } from './validate.js';
import { parseTree, type Tree } from './yaml-tree.js';

export interface Config {
  /** The top-level keys of the config file. */
  settings: Settings;
  offerings: Offering[];
  periods: Periods;
  secrets: string[];
  warnings: Finding[];
}

export interface LoadOptions {
  environment?: Environment;
}

const settingsSchema = configSchema.omit({ offerings: true });

/** Throws a `ConfigError` that lists every problem. */
export async function loadConfig(file: string, options: LoadOptions = {}): Promise<Config> {
  let text: string;
  try {
    text = readTextFile(file);
  } catch (error) {
    if (!(error instanceof UnreadableFile)) throw error;
    return new Findings(file).abort(error.message, error.line);
  }
  return parseConfig(text, file, options);
}

export async function parseConfig(
  text: string,
  file: string,
  { environment = process.env }: LoadOptions = {},
): Promise<Config> {
  const findings: Findings = new Findings(file);
  const tree = parseTree(text, findings);
  if (!(tree instanceof Map)) {
    findings.abort(
      'The file holds no settings. It needs the key "offerings", with a list of offerings under it.',
    );
  }

  const reader = new Reader(findings, environment);
  const own = new Map([...tree].filter(([key]) => key !== 'offerings'));
  const settings = validate(
    settingsSchema,
    reader.read(own, shapeOf(configSchema), []),
    [],
    findings,
  );
  const offerings = await readOfferings(tree.get('offerings'), { reader, findings });
  const proxies = settings?.global_proxy
    ? [settings.global_proxy]
    : checkProxyVariables(environment, findings);
  const periods = readPeriods(environment, findings);

  if (!settings || findings.hasErrorsUnder([])) throw new ConfigError(findings.inFileOrder());
  const secrets = [...reader.secrets, ...proxies.map((url) => new URL(url).password)];
  return { settings, offerings, periods, secrets, warnings: findings.inFileOrder() };
}

async function readOfferings(tree: Tree | undefined, loading: Loading): Promise<Offering[]> {
  const { findings } = loading;
  if (!Array.isArray(tree) || tree.length === 0) {
    findings.error(
      ['offerings'],
      'must be a list of at least one offering, each starting with "- name:".',
    );
    return [];
  }
  const offerings: Offering[] = [];
  const firstLines = new Map<string, number | undefined>();
  for (const [index, item] of tree.entries()) {
    const offering = await readOffering(item, ['offerings', index], loading);
    if (!offering) continue;
    const at = ['offerings', index, 'waldur_offering_uuid'];
    if (firstLines.has(offering.id)) {
      const first = String(firstLines.get(offering.id));
      findings.error(
        at,
        `lists the same offering twice, here and on line ${first}. Merge the two into one.`,
      );
    } else firstLines.set(offering.id, findings.lineOf(at));
    offerings.push(offering);
  }
  return offerings;
}
