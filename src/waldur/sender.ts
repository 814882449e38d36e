import { createFinalURL, createQuerySerializer, defaultPathSerializer } from 'openapi-fetch';
import type { paths } from '../../openapi/waldur.gen.js';
import type { Reporter } from '../report/reporter.js';
import { backoffMs } from '../runtime/backoff.js';
import { SECOND, sleep, type Clock } from '../runtime/clock.js';
import { messageOf } from '../runtime/errors.js';
import type { FairLimiter, Urgency } from '../runtime/fair-limiter.js';
import type { Metrics } from '../runtime/metrics.js';
import type { Secrets } from '../runtime/secrets.js';
import type { SharedReads } from '../runtime/shared-reads.js';
import type { Connection } from './connection.js';
import { CannotTell, hasStatus, type Call } from './errors.js';
import { createLogin, type Login } from './login.js';
import { diagnose, type Transport } from './network.js';
import type { Outage } from './outage.js';
import { describePage, errorFor, parseJson, type RawReply } from './replies.js';

export type Method = 'get' | 'post' | 'put' | 'patch' | 'delete';

export interface AnyInput {
  path?: object;
  query?: object;
  body?: unknown;
  /** Gives the body anew for each attempt. */
  bodyNow?: () => Promise<unknown>;
}

export interface Message {
  method: Method;
  path: keyof paths;
  input: AnyInput;
  urgency: Urgency;
  /** Whether sending it twice does no harm. */
  repeatable: boolean;
  /** Called for a write just before each attempt leaves, which it stops by throwing. */
  beforeWrite?: (() => void) | undefined;
}

export interface Reply {
  call: Call;
  headers: RawReply['headers'];
  body: unknown;
}

export interface SenderOptions {
  connection: Connection;
  /** The offering whose share of the host's request slots is used. */
  tenant: string;
  limiter: FairLimiter;
  sharedReads: SharedReads;
  /** Shared by all who use this token on this Waldur. */
  outage: Outage;
  transport: Transport;
  clock: Clock;
  findings: Reporter;
  secrets: Secrets;
  timeoutMs: number;
  userAgent: string;
  metrics: Metrics;
  /** The gate makes no write in a dry run, so one that arrives here has gone around it. */
  isDryRun: boolean;
  /** Aborts when a reload has replaced the config that this sender belongs to. */
  closed: AbortSignal;
}

const ATTEMPTS = 3;
const BACKOFF = { firstMs: 250, longestMs: 2 * SECOND };
/** For a longer `Retry-After` the request throws, and the work queue waits without holding a worker. */
const LONGEST_PAUSE_MS = 10 * SECOND;

const CUT_OFF = 'The request was cut off, as the config was reloaded.';

const querySerializer = createQuerySerializer();

/** Gets one message to one Waldur: login, concurrency, deadline and retries. */
export class Sender {
  readonly #options: SenderOptions;
  readonly login: Login;
  /** Whether Waldur's API has accepted a request since the last outage or refused login. */
  isAnswering = false;
  /** Like the opposite of `isAnswering`, but false until a request has failed. */
  isFailing = false;
  #quietUntil = 0;

  constructor(options: SenderOptions) {
    this.#options = options;
    const { connection, clock, secrets, limiter, tenant } = options;
    const send = (request: Request) => this.fetchInTime(request);
    limiter.admit(tenant);
    this.login = createLogin(connection.credentials, { clock, secrets, send });
  }

  get connection(): Connection {
    return this.#options.connection;
  }

  async send(message: Message): Promise<Reply> {
    const { connection, outage } = this.#options;
    const call = {
      side: connection.side,
      operation: `${message.method.toUpperCase()} ${message.path}`,
    };
    if (this.#options.isDryRun && message.method !== 'get') {
      const detail = 'It was not sent, as this is a dry run. A plugin must write through the gate.';
      throw new CannotTell(call, detail, { mayHaveActed: false });
    }
    try {
      const reply = await this.#sendWithRetries(call, message);
      outage.noteAnswer();
      return reply;
    } catch (error) {
      outage.noteFailure(error);
      throw error;
    }
  }

  async #sendWithRetries(call: Call, message: Message): Promise<Reply> {
    const { clock, limiter, tenant } = this.#options;
    for (let attempt = 1; ; attempt++) {
      await this.#keepQuiet(call);
      const authorization = await this.#authorize(call);
      const { input } = message;
      const body = input.bodyNow ? await input.bodyNow() : input.body;
      try {
        const exchange = () =>
          this.#exchange(call, { ...message, input: { ...input, body } }, authorization);
        return this.#accept(call, await limiter.run(tenant, message.urgency, exchange));
      } catch (error) {
        if (!(error instanceof CannotTell)) throw error;
        const quietUntil = clock.monotonic() + (error.retryAfterMs ?? 0);
        this.#quietUntil = Math.max(this.#quietUntil, quietUntil);
        const hasNewLogin = hasStatus(error, 401) && this.login.rejected(authorization);
        const mayHelp = hasNewLogin ? attempt === 1 : error.passing && attempt < ATTEMPTS;
        if (!message.repeatable || !mayHelp) throw error;
        if (!hasNewLogin) await sleep(clock, backoffMs(clock, BACKOFF, attempt));
      }
    }
  }

  share<Result>(what: unknown, read: () => Promise<Result>): Promise<Result> {
    return this.#options.sharedReads.read(JSON.stringify([this.connection, what]), read);
  }

  noteMissingField({ operation, side }: Call, name: string): void {
    this.#options.findings.report({
      code: 'unreadable-reply',
      subject: 'A reply lacks a field',
      text: `${operation} on the ${side} Waldur has no field ${name}, so what depends on it is left alone.`,
      cure: "Check the roles of the token's user, and that the server runs Waldur 7.9 or later.",
    });
  }

  async #keepQuiet(call: Call): Promise<void> {
    const retryAfterMs = this.#quietUntil - this.#options.clock.monotonic();
    if (retryAfterMs > LONGEST_PAUSE_MS) {
      const detail = `It asked for a pause, of which ${Math.ceil(retryAfterMs / SECOND)} s are left.`;
      throw new CannotTell(call, detail, { mayHaveActed: false, retryAfterMs });
    }
    if (retryAfterMs > 0) await sleep(this.#options.clock, retryAfterMs);
  }

  async #authorize(call: Call): Promise<string> {
    try {
      return await this.login.authorization();
    } catch (error) {
      throw new CannotTell(call, `Signing in failed: ${messageOf(error)}`, { mayHaveActed: false });
    }
  }

  async #exchange(call: Call, message: Message, authorization: string): Promise<RawReply> {
    const { method } = message;
    const { clock, secrets, closed } = this.#options;
    if (closed.aborted) throw new CannotTell(call, CUT_OFF, { mayHaveActed: false });
    if (method !== 'get') message.beforeWrite?.();
    const startedAt = clock.monotonic();
    try {
      const reply = await this.fetchInTime(this.#request(message, authorization));
      const { status, headers } = reply;
      const text = await reply.text();
      this.#record(call, method, startedAt, status);
      // An error may quote our token, and its text may be written to the other Waldur, so it is masked here.
      return { status, headers, text: status < 300 ? text : secrets.redact(withoutEscapes(text)) };
    } catch (error) {
      this.#record(call, method, startedAt);
      const { detail, sent, passing } = diagnose(error);
      throw new CannotTell(call, detail, { mayHaveActed: sent, passing });
    }
  }

  #request({ method, path, input }: Message, authorization: string): Request {
    const { connection, userAgent } = this.#options;
    const hasBody = input.body !== undefined;
    const url = createFinalURL(path, {
      baseUrl: connection.baseUrl,
      params: { path: { ...input.path }, query: { ...input.query } },
      querySerializer,
      pathSerializer: defaultPathSerializer,
    });
    return new Request(url, {
      method: method.toUpperCase(),
      headers: {
        accept: 'application/json',
        'accept-language': 'en',
        'user-agent': userAgent,
        authorization,
        ...(hasBody && { 'content-type': 'application/json' }),
      },
      body: hasBody ? JSON.stringify(input.body) : undefined,
    });
  }

  #record(call: Call, method: Method, startedAt: number, status?: number): void {
    const { clock, findings, metrics } = this.#options;
    const { side } = call;
    const ms = clock.monotonic() - startedAt;
    if (status === undefined || status >= 500 || status === 401) {
      this.isAnswering = false;
      this.isFailing = true;
    }
    findings.log.debug({ ...call, status, ms: Math.round(ms) }, 'Request');
    const statusClass = status ? `${Math.floor(status / 100)}xx` : 'none';
    metrics.count('requests_total', { side, method: method.toUpperCase(), status: statusClass });
    metrics.observe('request_duration_seconds', { side }, ms / SECOND);
  }

  #accept(call: Call, reply: RawReply): Reply {
    if (reply.status >= 300) throw errorFor(call, reply, this.#options.clock.now());
    const body = parseJson(reply.text);
    if (body === undefined && reply.text !== '') {
      throw new CannotTell(call, describePage(reply), { mayHaveActed: true, passing: true });
    }
    this.isAnswering = true;
    this.isFailing = false;
    return { call, headers: reply.headers, body };
  }

  async fetchInTime(request: Request): Promise<Response> {
    const { clock, timeoutMs, transport, connection, closed } = this.#options;
    if (closed.aborted) throw new Error(CUT_OFF);
    const deadline = new AbortController();
    const cancel = clock.after(timeoutMs, () => {
      deadline.abort(new Error(`No reply came within ${timeoutMs / SECOND} s.`));
    });
    const cutOff = () => deadline.abort(new Error(CUT_OFF));
    closed.addEventListener('abort', cutOff);
    try {
      return await transport(request, { tls: connection.tls, signal: deadline.signal });
    } finally {
      cancel();
      closed.removeEventListener('abort', cutOff);
    }
  }
}

/** JSON may spell a secret with escapes, such as `\/`, in which the masking would not know it. */
function withoutEscapes(text: string): string {
  const body = parseJson(text);
  return body === undefined ? text : JSON.stringify(body);
}
