import { suggest } from '../runtime/spelling.js';
import { MissingFile, readTextFile, UnreadableFile } from '../runtime/text-file.js';
import type { Connection } from '../waldur/connection.js';
import { entriesOf, type Entry } from './entries.js';
import { checkProxies, readPeriods, type Periods } from './environment.js';
import type { Offering } from './offering.js';
import { ConfigError, Problems, type Problem } from './problems.js';
import { SettingsReader } from './reader.js';
import type { Environment } from './scalars.js';
import { configSchema, type Settings } from './schema.js';
import { isNamed, shardOf, type Shard } from './selection.js';
import { ConfigFetcher, type FetchOptions } from './served/fetcher.js';
import { shapeOf, validate } from './shape.js';
import { parseTree } from './yaml.js';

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
  /** With `fetch: false`, how to reach A for the offerings that take their settings from it. */
  unfetched: Connection[];
  periods: Periods;
  secrets: string[];
  warnings: Problem[];
}

export interface LoadOptions {
  environment?: Environment;
  /** The offerings to serve, by name or UUID. Problems in the others are not reported. */
  offerings?: string[] | undefined;
  shard?: Shard | undefined;
  /** How settings are fetched from A. With `false`, the offerings that need that are left out. */
  fetch?: FetchOptions | false;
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
    return new Problems(file).abort(`${error.message} ${cure}`.trim(), error.line);
  }
}

export async function parseConfig(
  text: string,
  file: string,
  { environment = process.env, offerings: wanted, shard, fetch = {} }: LoadOptions = {},
): Promise<Config> {
  const problems: Problems = new Problems(file);
  const tree = parseTree(text, problems);
  if (!(tree instanceof Map)) {
    problems.abort(
      'The file holds no settings. It needs the key "offerings", with a list of offerings under it.',
    );
  }

  const reader = new SettingsReader(environment, shapeOf(configSchema));
  const values = reader.readKeys(tree, (key) => key !== 'offerings', configSchema, problems);
  const settings = validate(settingsSchema, values, problems);
  const proxyPasswords = checkProxies(settings?.global_proxy, environment, problems);

  const list = tree.get('offerings');
  const items = Array.isArray(list) ? list : [];
  if (!Array.isArray(list))
    problems.at('offerings').error('must be a list of offerings, each starting with "- name:".');
  else if (items.length === 0)
    problems.at('offerings').warn('is empty, so the agent has nothing to do. List an offering.');
  // After an error above, the way to A may not be the one that was meant, so nothing is sent.
  const mayFetch = settings && fetch && !problems.hasErrors();
  const fetcher = mayFetch ? new ConfigFetcher(settings, fetch) : undefined;
  const lists = items.map((item, at) =>
    entriesOf(item, problems.at('offerings', at), reader, fetcher),
  );
  const entries = (await Promise.all(lists).finally(() => fetcher?.close())).flat();

  const { named, others, unloadable } = await readOfferings(entries, wanted, problems);
  const isOurs = ({ uuid }: Offering) => !shard || shardOf(uuid, shard.count) === shard.index;
  const periods = readPeriods(environment, problems);

  if (!settings || problems.hasErrors()) throw new ConfigError(problems.inFileOrder());
  return {
    settings,
    offerings: named.filter(isOurs),
    unselected: [...others, ...named.filter((each) => !isOurs(each))],
    unloadable,
    unfetched: entries.flatMap(({ unfetched }) => unfetched ?? []),
    periods,
    secrets: [...reader.secrets, ...proxyPasswords],
    warnings: problems.inFileOrder(),
  };
}

/** For commands that run before there is a config file. */
export function emptyConfig(): Config {
  const periods = readPeriods({}, new Problems(''));
  return {
    settings: settingsSchema.parse({}),
    offerings: [],
    unselected: [],
    unloadable: 0,
    unfetched: [],
    periods,
    secrets: [],
    warnings: [],
  };
}

async function readOfferings(entries: Entry[], wanted: string[] | undefined, problems: Problems) {
  const answersTo = ({ labels }: Entry, name: string) =>
    labels.some((label) => isNamed(name, label));
  const unmatched = wanted?.filter((name) => !entries.some((each) => answersTo(each, name))) ?? [];
  const names = entries.flatMap(({ labels }) => labels.flatMap(({ name }) => name ?? []));
  if (!entries.some(({ hasUnknownLabels }) => hasUnknownLabels))
    for (const name of unmatched)
      problems.error(`--offering ${name} is not in the file. ${suggest(name, names)}`);

  const isWanted = (entry: Entry) =>
    (wanted?.some((name) => answersTo(entry, name)) ?? true) ||
    (entry.hasUnknownLabels === true && unmatched.length > 0);
  const [named, others]: [Offering[], Offering[]] = [[], []];
  const earlier = new Map<Offering, Problems>();
  for (const entry of entries) {
    const offering = await entry.read(isWanted(entry) ? entry.at : entry.at.fork());
    if (!offering) continue;
    checkUnique(offering, entry.at, earlier);
    (isWanted(entry) ? named : others).push(offering);
  }
  // An offering that is left out has a say in the members of shared projects. A passing fault of A
  // must not take that from it for as long as the process runs.
  for (const entry of entries.filter((each) => !isWanted(each)))
    if (named.some(({ source }) => source.baseUrl === entry.silentWaldur))
      await entry.read(entry.at);
  return { named, others, unloadable: entries.length - named.length - others.length };
}

function checkUnique(
  offering: Offering,
  problems: Problems,
  earlier: Map<Offering, Problems>,
): void {
  for (const [other, otherAt] of earlier) {
    const line = (key: string) => String(otherAt.at(key).line());
    if (other.id === offering.id) {
      const key = 'waldur_offering_uuid';
      const message =
        (offering.fetched ?? other.fetched)
          ? `yields the offering ${offering.uuid} twice, here and on line ${line(key)}. Let only one block select it.`
          : `lists the same offering twice, here and on line ${line(key)}. Merge the two into one.`;
      problems.at(key).error(message);
      return;
    }
    if (other.settings.name === offering.settings.name) {
      const message = `is also used on line ${line('name')}, so logs and metrics cannot tell the two apart. Rename one.`;
      problems.at('name').warn(message);
    }
  }
  earlier.set(offering, problems);
}
