// Where A does not take what the agent must remember, that is kept in Slurm: at the end of the
// description of the resource's account, which is the only free text that every release has.
import { deflateSync, inflateSync } from 'node:zlib';
import { ofResource, type Resource } from 'waldur-site-agent/plugin';
import type { SlurmChange, Write } from './changes.js';
import { folded, nameList } from './names.js';
import type { Tools } from './tools.js';

/** Clusters share a description, so it names its resource. Slurm keeps neither capitals nor quotes. */
const NOTE = / ?\{agent:([0-9a-f]+):([0-9a-f]+)\}/g;
const MAX_BYTES = 16 * 1024 * 1024;

/** Every line of this listing has three fields or more. */
const FORMAT = 'format=Account,Organization,Description';

interface Database {
  tools: Tools;
  write(change: SlurmChange, write: Write): Promise<boolean>;
}

export class Notes {
  readonly #database: Database;
  /** By account and resource, as last read or written. */
  readonly #known = new Map<string, Map<string, string>>();
  /** By account, the number of the last reading that began before its note was written. */
  readonly #outdated = new Map<string, number>();
  #readings = 0;

  constructor(database: Database) {
    this.#database = database;
  }

  /** A question to ask along with a reading of these accounts, or of all, and what takes its answer. */
  reading(accounts: string[] | undefined) {
    const number = ++this.#readings;
    const isFresh = (account: string) => number > (this.#outdated.get(account) ?? 0);
    return {
      query: ['account', ...(accounts ? [`name=${nameList(accounts)}`] : []), FORMAT],
      take: (rows: string[][]) => {
        for (const account of (accounts ?? [...this.#known.keys()]).filter(isFresh))
          this.#known.delete(account);
        for (const [account = '', ...rest] of rows)
          if (isFresh(account)) this.#learn(account, rest.join('|'));
      },
    };
  }

  /** As old as the last reading of its account. Undefined if it has none that can be read. */
  of({ uuid, backendId }: Resource): unknown {
    const digits = this.#known.get(folded(backendId))?.get(uuid);
    if (!digits) return undefined;
    try {
      const text = inflateSync(Buffer.from(digits, 'hex'), { maxOutputLength: MAX_BYTES });
      return JSON.parse(text.toString());
    } catch {
      return undefined;
    }
  }

  /** `next` is called after a fresh reading, and gives undefined to remove it. False if withheld. */
  async write(
    resource: Resource,
    next: () => object | undefined,
    why: Pick<SlurmChange, 'reason' | 'risk' | 'isRoutine' | 'isSequel'>,
  ): Promise<boolean> {
    const account = folded(resource.backendId);
    const description = await this.#describe(account);
    // An account that is gone has nothing left to undo.
    if (description === undefined) return true;
    const value = next();
    const digits = value && deflateSync(JSON.stringify(value)).toString('hex');
    const rest = description.replace(NOTE, (note, uuid) => (uuid === resource.uuid ? '' : note));
    const text = digits ? `${rest} {agent:${resource.uuid}:${digits}}` : rest || account;
    return this.#database.write(
      {
        ...why,
        kind: 'record',
        action: "Storing what the agent must remember in a Slurm account's description",
        subject: ofResource(resource),
        part: { account },
        from: this.of(resource) ?? null,
        to: value ?? null,
      },
      {
        args: ['modify', 'account', 'where', `name=${account}`, 'set', `description=${text}`],
        isDone: async () => {
          await this.#describe(account);
          return this.#known.get(account)?.get(resource.uuid) === digits;
        },
      },
    );
  }

  async #describe(account: string): Promise<string | undefined> {
    const description = await this.#database.tools.descriptionOf(account);
    this.#outdated.set(account, this.#readings);
    this.#learn(account, description ?? '');
    return description;
  }

  #learn(account: string, text: string): void {
    const notes = [...text.matchAll(NOTE)].map(([, uuid = '', hex = '']) => [uuid, hex] as const);
    if (notes.length > 0) this.#known.set(account, new Map(notes));
    else this.#known.delete(account);
  }
}
