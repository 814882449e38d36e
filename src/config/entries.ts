/** Turns the items of `offerings` into one entry for each offering. A group yields several. */
import { Secrets } from '../runtime/secrets.js';
import type { Connection } from '../waldur/connection.js';
import { readOffering, type Offering } from './offering.js';
import { contextOf, type LoadContext } from './plugins.js';
import type { Problems, Path } from './problems.js';
import { readScalar, type Environment } from './scalars.js';
import { readBlock, type Block } from './served/block.js';
import { FetchFailure, type ConfigFetcher, type Served } from './served/fetcher.js';
import { mergeOffering } from './served/merge.js';
import { Leaf, type Tree } from './yaml.js';

interface Label {
  name: string | undefined;
  uuid: string | undefined;
}

export interface Entry {
  at: Path;
  /** What `--offering` may call it. */
  labels: Label[];
  /** A was not heard, so this may stand for offerings with other names and UUIDs. */
  hasUnknownLabels?: boolean;
  /** The address of A, if its fetch failed in a way that may pass. */
  silentWaldur?: string | undefined;
  /** How to reach A, if no fetch was tried. */
  unfetched?: Connection | undefined;
  /** Reports the entry's problems, and yields its offering if it has no errors. */
  read(loading: LoadContext): Promise<Offering | undefined>;
}

interface Surroundings {
  problems: Problems;
  environment: Environment;
  fetcher: ConfigFetcher | undefined;
}

export async function entriesOf(items: Tree[], surroundings: Surroundings): Promise<Entry[]> {
  const lists = items.map(async (item, index): Promise<Entry[]> => {
    const at = ['offerings', index];
    const textOf = (key: string) => textIn(item, key, surroundings.environment);
    const label = { name: textOf('name'), uuid: textOf('waldur_offering_uuid') };
    return item instanceof Map && textOf('configuration_source')?.toLowerCase() === 'waldur'
      ? servedEntries(item, at, label, surroundings)
      : [{ at, labels: [label], read: (loading) => readOffering(item, at, loading) }];
  });
  return (await Promise.all(lists)).flat();
}

function textIn(item: Tree, key: string, environment: Environment): string | undefined {
  const leaf = item instanceof Map ? item.get(key) : undefined;
  const reading = leaf instanceof Leaf ? readScalar(leaf, { type: 'string' }, environment) : {};
  return 'value' in reading && typeof reading.value === 'string' ? reading.value : undefined;
}

async function servedEntries(
  item: Map<string, Tree>,
  at: Path,
  label: Label,
  { problems, environment, fetcher }: Surroundings,
): Promise<Entry[]> {
  const local = contextOf(problems.fork(), environment);
  const withoutOffering = (details?: Partial<Entry>): Entry[] => {
    const read = (loading: LoadContext) => {
      adopt(loading, local);
      return Promise.resolve(undefined);
    };
    const hasUnknownLabels = !label.name || !label.uuid;
    return [{ at, labels: [label], hasUnknownLabels, read, ...details }];
  };

  const block = await readBlock(item, at, local);
  if (!block || !fetcher) return withoutOffering({ unfetched: block?.source });
  try {
    const offerings = await fetcher.fetch(block.source, block.selector);
    return offerings.map((served) => ({
      at,
      labels: [label, { name: served.name, uuid: served.uuid }],
      read: (loading) => readServed(block, served, loading, environment),
    }));
  } catch (error) {
    if (!(error instanceof FetchFailure)) throw error;
    const subject = label.name ? `"${label.name}"` : 'this block';
    const message = `is "waldur", but the settings of ${subject} were not fetched. ${error.message}`;
    local.problems.error([...at, 'configuration_source'], message);
    return withoutOffering({ silentWaldur: error.mayPass ? block.source.baseUrl : undefined });
  }
}

async function readServed(
  block: Block,
  served: Served,
  loading: LoadContext,
  environment: Environment,
): Promise<Offering | undefined> {
  const own = contextOf(loading.problems.fork(), environment);
  const tree = mergeOffering(block, served, own.problems, environment);
  const offering = await readOffering(tree, block.at, own);
  const { url, version, uuid } = served;
  const subject = 'provider' in block.selector ? `offering ${uuid} from ` : '';
  adopt(loading, own, ` (Fetched ${subject}${url}, version ${version}.)`);
  const isNamedByA = 'provider' in block.selector || !block.name;
  return offering && { ...offering, fetched: { url, version, isNamedByA } };
}

/** These problems quote A, where somebody may have pasted one of our secrets, so those are masked. */
function adopt({ problems, reader }: LoadContext, fork: LoadContext, note = ''): void {
  reader.secrets.push(...fork.reader.secrets);
  const secrets = new Secrets();
  for (const secret of new Set(reader.secrets)) secrets.add(secret);
  for (const problem of fork.problems.inFileOrder()) {
    const [key, message] = [secrets.redact(problem.key), secrets.redact(problem.message + note)];
    problems.add({ ...problem, key, message });
  }
}
