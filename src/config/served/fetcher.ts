/** Asks A for the settings that it holds for an offering, or for a group of them. */
import { z } from 'zod';
import { Reporter } from '../../report/reporter.js';
import { SECOND, systemClock, within, type Clock } from '../../runtime/clock.js';
import { createLogger } from '../../runtime/logger.js';
import { noMetrics } from '../../runtime/metrics.js';
import { Secrets } from '../../runtime/secrets.js';
import type { WaldurClient } from '../../waldur/client.js';
import { WaldurClients } from '../../waldur/clients.js';
import type { Connection } from '../../waldur/connection.js';
import { CannotTell, lacksRoute, WaldurError } from '../../waldur/errors.js';
import { Network, type Transport } from '../../waldur/network.js';
import { field, isRecord } from '../../waldur/values.js';
import type { Settings } from '../schema.js';
import { MAX_DEPTH } from '../yaml.js';

export interface FetchOptions {
  /** A limit on the wait for each block, besides `request_timeout_seconds` for its request. */
  withinMs?: number | undefined;
  transport?: Transport;
  clock?: Clock;
}

export type Selector =
  | { offering: string }
  | { provider: string; query: { backend_id: string } | { backend_id_startswith: string } };

const OFFERING_PATH = '/api/marketplace-provider-offerings/{uuid}/site_agent_config/';
const GROUP_PATH = '/api/marketplace-service-providers/{uuid}/site_agent_config/';
const LONGEST_DETAIL = 300;

function isWithinDepth(value: unknown, levels: number): boolean {
  if (typeof value !== 'object' || value === null) return true;
  return levels > 0 && Object.values(value).every((each) => isWithinDepth(each, levels - 1));
}

const replySchema = z.object({
  offering: z
    .custom<Record<string, unknown>>(isRecord, 'It must be a mapping.')
    .refine((value) => isWithinDepth(value, MAX_DEPTH), 'It is nested too deeply.'),
  secrets: z.array(z.object({ field: z.string(), requirement: z.string().nullish() })).nullish(),
  version: z
    .string()
    .regex(/^[\w.-]{1,128}$/)
    .catch('unknown'),
});

const groupSchema = z.array(
  replySchema.extend({ offering_uuid: field.uuid, offering_name: z.string().nullish() }),
);

export type ServedReply = z.output<typeof replySchema>;

/** What A says of one offering. All of it is the text of whoever may edit the offering there. */
export interface Served extends ServedReply {
  url: string;
  uuid: string;
  name: string;
}

export class FetchFailure extends Error {
  constructor(
    message: string,
    readonly mayPass = false,
  ) {
    super(message);
  }
}

/** Sends exactly one request. */
export function fetchReply(waldur: WaldurClient, uuid: string): Promise<ServedReply> {
  return waldur.getOnce(OFFERING_PATH, { path: { uuid } }, replySchema);
}

/** Has connections of its own, since it works before there is a runtime and beside an old one. */
export class ConfigFetcher {
  readonly #withinMs: number;
  readonly #clock: Clock;
  readonly #secrets = new Secrets();
  readonly #network: Network;
  readonly #clients: WaldurClients;

  constructor(settings: Settings, { withinMs, transport, clock = systemClock }: FetchOptions) {
    this.#withinMs = withinMs ?? Infinity;
    this.#clock = clock;
    this.#network = new Network(settings.global_proxy);
    this.#clients = new WaldurClients({
      transport: transport ?? this.#network.transport,
      clock,
      secrets: this.#secrets,
      metrics: noMetrics,
      isDryRun: true,
      timeoutMs: settings.request_timeout_seconds * SECOND,
      maxConcurrentRequests: settings.max_concurrent_requests,
      userAgent: 'waldur-site-agent-config',
    });
  }

  /** Yields at least one offering, or throws a `FetchFailure`. */
  async fetch(source: Connection, selector: Selector): Promise<Served[]> {
    const log = createLogger({ level: 'CRITICAL', secrets: this.#secrets, write: () => undefined });
    const waldur = this.#clients.connect(source, 'config', new Reporter(log, this.#clock));
    const url = urlOf(source, selector);
    const request = ask(waldur, selector, url).catch((error: unknown) => {
      throw error instanceof WaldurError ? this.#failureOf(error, url) : error;
    });
    const offerings = await within(this.#clock, this.#withinMs, request);
    if (!offerings)
      throw new FetchFailure(`${url} did not answer within ${this.#withinMs / SECOND} s.`, true);
    if (offerings.length > 0) return offerings;
    throw new FetchFailure(
      `${url} lists no offering. Check the backend ids on A, and that the token may manage the agents of those offerings.`,
    );
  }

  async close(): Promise<void> {
    this.#clients.close();
    await this.#network.close();
  }

  #failureOf(error: WaldurError, url: string): FetchFailure {
    const verdict = error.status ? `answered ${error.status}` : 'gave no usable answer';
    const detail = this.#secrets.redact(error.detail).slice(0, LONGEST_DETAIL);
    const text = lacksRoute(error)
      ? 'It has no such route. Upgrade A to a Waldur later than 8.1.4-rc.3, or keep the settings in this file.'
      : `${detail} ${CURES[error.status ?? 0] ?? ''}`.trim();
    const mayPass = error instanceof CannotTell && ![401, 403, 404].includes(error.status ?? 0);
    return new FetchFailure(`${url} ${verdict}: ${text}`, mayPass);
  }
}

const CURES: Record<number, string> = {
  400: 'Check that it is an offering of the type Marketplace.Slurm.',
  403: 'The token needs OFFERING.MANAGE_AGENT or OFFERING.UPDATE_INTEGRATION.',
  404: 'Check the UUID, and that the token is not bound to another offering.',
};

function urlOf({ baseUrl }: Connection, selector: Selector): string {
  if ('offering' in selector) return baseUrl + OFFERING_PATH.replace('{uuid}', selector.offering);
  const query = new URLSearchParams(selector.query).toString();
  return `${baseUrl}${GROUP_PATH.replace('{uuid}', selector.provider)}?${query}`;
}

async function ask(waldur: WaldurClient, selector: Selector, url: string): Promise<Served[]> {
  const servedAs = (reply: ServedReply, uuid: string, listedName?: string | null): Served => {
    const names = [listedName, reply.offering.name].filter((each) => typeof each === 'string');
    return { ...reply, url, uuid, name: names.find((each) => each.trim())?.trim() ?? uuid };
  };
  if ('offering' in selector)
    return [servedAs(await fetchReply(waldur, selector.offering), selector.offering)];
  const input = { path: { uuid: selector.provider }, query: selector.query };
  const rows = await waldur.getOnce(GROUP_PATH, input, groupSchema);
  return rows.map((row) => servedAs(row, row.offering_uuid, row.offering_name));
}
