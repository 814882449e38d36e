/** Turns an item of `offerings` into one entry for each offering. A group yields several. */
import { Secrets } from '../runtime/secrets.js';
import type { Connection } from '../waldur/connection.js';
import { readOffering, type Offering } from './offering.js';
import type { Problems } from './problems.js';
import type { SettingsReader } from './reader.js';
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
  /** The item's place in the file. */
  at: Problems;
  /** What `--offering` may call it. */
  labels: Label[];
  /** A was not heard, so this may stand for offerings with other names and UUIDs. */
  hasUnknownLabels?: boolean;
  /** The address of A, if its fetch failed in a way that may pass. */
  silentWaldur?: string | undefined;
  /** How to reach A, if no fetch was tried. */
  unfetched?: Connection | undefined;
  /** Reports the entry's problems to `at` or a fork of it, and yields its offering if it has no errors. */
  read(problems: Problems): Promise<Offering | undefined>;
}

export async function entriesOf(
  item: Tree,
  at: Problems,
  reader: SettingsReader,
  fetcher: ConfigFetcher | undefined,
): Promise<Entry[]> {
  const textOf = (key: string) => textIn(item, key, reader.environment);
  const label = { name: textOf('name'), uuid: textOf('waldur_offering_uuid') };
  if (!(item instanceof Map) || textOf('configuration_source')?.toLowerCase() !== 'waldur')
    return [{ at, labels: [label], read: (problems) => readOffering(item, problems, reader) }];

  const local = at.fork();
  const withoutOffering = (details?: Partial<Entry>): Entry[] => {
    const read = (problems: Problems) => {
      adopt(problems, local, reader.secrets);
      return Promise.resolve(undefined);
    };
    const hasUnknownLabels = !label.name || !label.uuid;
    return [{ at, labels: [label], hasUnknownLabels, read, ...details }];
  };

  const block = await readBlock(item, local, reader);
  if (!block || !fetcher) return withoutOffering({ unfetched: block?.source });
  try {
    const offerings = await fetcher.fetch(block.source, block.selector);
    return offerings.map((served) => ({
      at,
      labels: [label, { name: served.name, uuid: served.uuid }],
      read: (problems) => readServed(block, served, problems, reader),
    }));
  } catch (error) {
    if (!(error instanceof FetchFailure)) throw error;
    const subject = label.name ? `"${label.name}"` : 'this block';
    const message = `is "waldur", but the settings of ${subject} were not fetched. ${error.message}`;
    local.at('configuration_source').error(message);
    return withoutOffering({ silentWaldur: error.mayPass ? block.source.baseUrl : undefined });
  }
}

function textIn(item: Tree, key: string, environment: Environment): string | undefined {
  const leaf = item instanceof Map ? item.get(key) : undefined;
  const reading = leaf instanceof Leaf ? readScalar(leaf, { type: 'string' }, environment) : {};
  return 'value' in reading && typeof reading.value === 'string' ? reading.value : undefined;
}

async function readServed(
  block: Block,
  served: Served,
  problems: Problems,
  reader: SettingsReader,
): Promise<Offering | undefined> {
  const own = problems.fork();
  const tree = mergeOffering(block, served, own, reader.environment);
  const offering = await readOffering(tree, own, reader);
  const { url, version, uuid } = served;
  const subject = 'provider' in block.selector ? `offering ${uuid} from ` : '';
  adopt(problems, own, reader.secrets, ` (Fetched ${subject}${url}, version ${version}.)`);
  const isNamedByA = 'provider' in block.selector || !block.values.name;
  return offering && { ...offering, fetched: { url, version, isNamedByA } };
}

/** These problems quote A, where somebody may have pasted one of our secrets, so those are masked. */
function adopt(problems: Problems, fork: Problems, known: string[], note = ''): void {
  const secrets = new Secrets();
  for (const secret of new Set(known)) secrets.add(secret);
  for (const problem of fork.inFileOrder()) {
    const [key, message] = [secrets.redact(problem.key), secrets.redact(problem.message + note)];
    problems.add({ ...problem, key, message });
  }
}
