import { z } from 'zod';
import type { paths } from '../../openapi/waldur.gen.js';
import type { Connection } from './connection.js';
import { UNSELECTABLE, type Input, type PathFor, type ReplySchema } from './contract.js';
import { hasStatus, isRefused, lacksRoute, UnreadableReply } from './errors.js';
import { PAGE_SIZE, readAllPages, type Listing, type PagingOptions } from './paging.js';
import { parse, parseRows, readable, UnreadableRow } from './parsing.js';
import type { AnyInput, Message, Method, Reply, Sender } from './sender.js';
import { expectedNames, isRecord } from './values.js';

/** `uuid` is empty if that is what the row lacks. */
export type OnUnreadable = (
  uuid: string,
  error: UnreadableReply,
  row: Record<string, unknown>,
) => void;

interface ListOptions<Row> extends PagingOptions {
  /** Waldur ignores a filter that it does not know and sends everything, so this applies the filter again. */
  keep: (row: Row) => boolean;
  /** Names a long list that many offerings want, so that they can share a reading of it. */
  sharedAs?: string | undefined;
  /**
   * With this, a row that does not fit the schema is left out and handed over as it came. The
   * caller must then hold up whatever that row could have had a say in.
   */
  onUnreadable?: OnUnreadable | undefined;
}

/** Stands in a path that is asked for only to learn whether its route exists. */
const NO_OBJECT = 'f'.repeat(32);

type Manner = Pick<Message, 'urgency' | 'beforeWrite'>;

type WriteMethod = Exclude<Method, 'get'>;

/** Typed calls to one Waldur. A read asks for its schema's fields, and requires only those. */
export class WaldurClient {
  readonly #sender: Sender;
  readonly #manner: Manner;

  constructor(sender: Sender, manner: Manner = { urgency: 'routine' }) {
    this.#sender = sender;
    this.#manner = manner;
  }

  /** The same Waldur, for requests that somebody is waiting on. They overtake routine ones. */
  get urgent(): WaldurClient {
    return new WaldurClient(this.#sender, { ...this.#manner, urgency: 'urgent' });
  }

  /** The same Waldur, with a last check of each write, after any wait for a free slot or a retry. */
  guardedBy(beforeWrite: () => void): WaldurClient {
    return new WaldurClient(this.#sender, { ...this.#manner, beforeWrite });
  }

  get connection(): Connection {
    return this.#sender.connection;
  }

  /** Also the passcode for this Waldur's broker. Undefined with OIDC. */
  get token(): string | undefined {
    return this.#sender.login.token();
  }

  get isAnswering(): boolean {
    return this.#sender.isAnswering;
  }

  /** For a client that replaces one which Waldur was answering, until its own first failure. */
  presumeAnswering(): void {
    this.#sender.isAnswering = true;
  }

  get isFailing(): boolean {
    return this.#sender.isFailing;
  }

  /** A request outside the API, with this side's TLS and proxy settings but without its token. */
  fetchAnonymously(request: Request): Promise<Response> {
    return this.#sender.fetchInTime(request);
  }

  /** The absolute URL by which Waldur wants a relation named, such as `projects/<uuid>`. */
  urlOf(relation: string): string {
    return `${this.connection.baseUrl}/api/${relation}/`;
  }

  async get<P extends PathFor<'get'>, S extends z.ZodObject>(
    path: P,
    input: Input<P, 'get'>,
    schema: ReplySchema<P, 'get', S>,
  ): Promise<z.output<S>> {
    return parse<S>(schema, await this.#read(path, input, schema));
  }

  /** Like `get`, but undefined when Waldur itself says that it has no such thing for us. */
  async find<P extends PathFor<'get'>, S extends z.ZodObject>(
    path: P,
    input: Input<P, 'get'>,
    schema: ReplySchema<P, 'get', S>,
  ): Promise<z.output<S> | undefined> {
    try {
      return await this.get<P, S>(path, input, schema);
    } catch (error) {
      if (isRefused(error, 404)) return undefined;
      throw error;
    }
  }

  /** Every row of a list, or an error; never a part of it. */
  async list<P extends PathFor<'get'>, S extends z.ZodObject<{ uuid: z.ZodType<string> }>>(
    path: P,
    input: Input<P, 'get'>,
    schema: ReplySchema<P, 'get', S>,
    { keep, onUnreadable, sharedAs, ...paging }: ListOptions<z.output<S>>,
  ): Promise<z.output<S>[]> {
    const identify = (row: z.output<S> | UnreadableRow) =>
      onUnreadable && row instanceof UnreadableRow ? row.id : readable(row).uuid;
    const readRows = () => this.listBy<P, S>(path, input, schema, { ...paging, identify });
    const rows = await (sharedAs
      ? this.share([sharedAs, input, paging.maxPages], readRows)
      : readRows());
    return rows.filter((row): row is z.output<S> => {
      if (!(onUnreadable && row instanceof UnreadableRow)) return keep(readable(row));
      onUnreadable(row.uuid, row.error, row.row);
      return false;
    });
  }

  /** Like `list`, for rows that have no UUID or are pooled over several lists. It filters nothing. */
  listBy<P extends PathFor<'get'>, S extends z.ZodObject>(
    path: P,
    input: Input<P, 'get'>,
    schema: ReplySchema<P, 'get', S>,
    listing: Listing<z.output<S> | UnreadableRow>,
  ): Promise<(z.output<S> | UnreadableRow)[]> {
    const readPage = async (page: number) => {
      const reply = await this.#read(path, input, schema, { page, page_size: PAGE_SIZE });
      const count = reply.headers.get('x-result-count') ?? '';
      return {
        call: reply.call,
        rows: parseRows<S>(schema, reply),
        total: /^\d+$/.test(count) ? Number(count) : undefined,
        hasNext: hasNextPage(reply),
      };
    };
    return readAllPages({ ...listing, readPage });
  }

  /** Offerings that use one token on one Waldur see the same rows, so one reading serves them all. */
  share<Result>(what: unknown, read: () => Promise<Result>): Promise<Result> {
    return this.#sender.share(what, read);
  }

  /** A list that Waldur sends whole. */
  async listUnpaged<P extends PathFor<'get'>, S extends z.ZodObject>(
    path: P,
    input: Input<P, 'get'>,
    schema: ReplySchema<P, 'get', S>,
  ): Promise<z.output<S>[]> {
    return parse(z.array<S>(schema), await this.#read(path, input, schema));
  }

  /** A whole reply from a single request, which is not repeated if it fails. */
  async getOnce<P extends PathFor<'get'>, S extends z.ZodType>(
    path: P,
    input: Input<P, 'get'>,
    schema: S,
  ): Promise<z.output<S>> {
    const reply = await this.#send('get', path, input, false);
    if (hasNextPage(reply))
      throw new UnreadableReply(reply.call, 'The reply is only the first of several pages.');
    return parse(schema, reply);
  }

  /** Whether this server has a list at all, which tells one release from another. */
  async hasList(path: PathFor<'get'>): Promise<boolean> {
    try {
      await this.#send('get', path, { query: { page_size: 1 } }, true);
      return true;
    } catch (error) {
      if (hasStatus(error, 404)) return false;
      throw error;
    }
  }

  /** Whether a list has any row, for the cost of one. */
  async hasRows<P extends PathFor<'get'>>(path: P, input: Input<P, 'get'>): Promise<boolean> {
    const reply = await this.#read(path, input, z.object({}), { page_size: 1 });
    return parse(z.array(z.unknown()), reply).length > 0;
  }

  /** Whether this server has a route, whatever its method and whoever may use it. It changes nothing. */
  async hasRoute(path: keyof paths): Promise<boolean> {
    try {
      await this.#send('get', path, { path: { uuid: NO_OBJECT } }, true);
    } catch (error) {
      if (lacksRoute(error)) return false;
      if (!isRefused(error) && !hasStatus(error, 403)) throw error;
    }
    return true;
  }

  /** A write that does no harm when repeated, and so is retried. */
  async write<M extends WriteMethod, P extends PathFor<M>>(
    method: M,
    path: P,
    input: Input<P, M>,
  ): Promise<void> {
    await this.#send(method, path, input, true);
  }

  /**
   * A POST that replaces a value which others change too. `bodyNow` reads that value before each
   * attempt, so that a retry does not put an older one back.
   */
  async rewrite<P extends PathFor<'post'>>(
    path: P,
    params: Omit<Input<P, 'post'>, 'body'> & AnyInput,
    bodyNow: () => Promise<Input<P, 'post'>['body']>,
  ): Promise<void> {
    await this.#send('post', path, { ...params, bodyNow }, true);
  }

  /** A repeatable write whose reply matters. */
  async upsert<M extends WriteMethod, P extends PathFor<M>, S extends z.ZodObject>(
    method: M,
    path: P,
    input: Input<P, M>,
    schema: ReplySchema<P, M, S>,
  ): Promise<z.output<S>> {
    return parse<S>(schema, await this.#send(method, path, input, true));
  }

  /** A POST that makes something anew each time. It is sent exactly once. */
  async create<P extends PathFor<'post'>, S extends z.ZodObject>(
    path: P,
    input: Input<P, 'post'>,
    schema: ReplySchema<P, 'post', S>,
  ): Promise<z.output<S>> {
    return parse<S>(schema, await this.#send('post', path, input, false));
  }

  async #read(
    path: keyof paths,
    input: AnyInput,
    schema: z.ZodObject,
    paging = {},
  ): Promise<Reply> {
    const wanted = path in UNSELECTABLE ? undefined : Object.keys(schema.shape);
    const query = { ...input.query, ...paging, field: wanted };
    const reply = await this.#send('get', path, { ...input, query }, true);
    const rows: unknown[] = Array.isArray(reply.body) ? reply.body : [reply.body];
    for (const name of expectedNames(schema)) {
      if (rows.some((row) => isRecord(row) && !(name in row)))
        this.#sender.noteMissingField(reply.call, name);
    }
    return reply;
  }

  #send(method: Method, path: keyof paths, input: AnyInput, repeatable: boolean): Promise<Reply> {
    return this.#sender.send({ method, path, input, repeatable, ...this.#manner });
  }
}

function hasNextPage({ headers }: Reply): boolean {
  return /rel="?next/.test(headers.get('link') ?? '');
}
