import { z } from 'zod';
import { isWithheld } from '../report/change.js';
import type { ChangeGate } from '../report/gate.js';
import { ExplainedError } from '../runtime/errors.js';
import type { WaldurClient } from './client.js';
import { field } from './values.js';

const ALL = '/api/marketplace-site-agent-identities/';
const ONE = '/api/marketplace-site-agent-identities/{uuid}/';

const madeRow = z.object({ uuid: field.uuid });

const serviceRow = z.object({
  uuid: field.uuid,
  name: z.string(),
  mode: field.text,
  statistics: z.unknown(),
  modified: field.instant,
});

export type ServiceRow = z.output<typeof serviceRow>;

const identityRow = z.object({
  uuid: field.uuid,
  name: z.string(),
  offering: field.uuid,
  created: field.instant,
  services: z.array(serviceRow),
});

export interface IdentityDetails {
  /** As the config spells it: the Python agent's identity is named after that spelling. */
  offeringUuid: string;
  version: string;
  startedAt: number;
  /** For an identity that holds something else than the agent's services and queues. */
  holds?: 'lease' | 'brake';
}

/** The agent's entry in one Waldur, under which its services and event queues are registered. */
export class AgentIdentity {
  readonly #waldur: WaldurClient;
  readonly #gate: ChangeGate;
  readonly #details: IdentityDetails;
  #latest: string | undefined;
  #pending: Promise<string> | undefined;

  constructor(waldur: WaldurClient, gate: ChangeGate, details: IdentityDetails) {
    this.#waldur = waldur;
    this.#gate = gate;
    this.#details = details;
  }

  get #key(): { name: string; offering: string } {
    const { offeringUuid, holds } = this.#details;
    const offering = field.uuid.parse(offeringUuid);
    return { name: holds ? `${holds}-${offering}` : `agent-${offeringUuid}`, offering };
  }

  uuid(): Promise<string> {
    return this.#latest ? Promise.resolve(this.#latest) : this.register();
  }

  /** Creates or refreshes the identity, and returns its UUID. */
  register(): Promise<string> {
    return (this.#pending ??= this.routinely('Registering the agent', () => this.#register())
      .then((uuid) => (this.#latest = uuid))
      .finally(() => (this.#pending = undefined)));
  }

  /** Passes the gate with the agent's own bookkeeping: its identity, services, queues and logs. */
  async routinely<Result>(action: string, perform: () => Promise<Result>): Promise<Result> {
    const { version, holds } = this.#details;
    const result = await this.#gate.apply(
      {
        side: this.#waldur.connection.side,
        kind: holds === 'lease' ? 'lease' : 'registration',
        action,
        subject: { kind: 'offering', uuid: this.#key.offering, name: this.#key.name },
        from: null,
        to: version,
        reason: 'The agent is running.',
        isRoutine: true,
      },
      perform,
    );
    if (isWithheld(result)) throw new ExplainedError(`${action} is not part of a dry run.`);
    return result;
  }

  /** A repeated request finds the service by its name. Call this and the next inside `routinely`. */
  async addService(identityUuid: string, body: { name: string; mode: string }): Promise<string> {
    const path = '/api/marketplace-site-agent-identities/{uuid}/register_service/';
    const input = { path: { uuid: identityUuid }, body };
    return (await this.#waldur.upsert('post', path, input, madeRow)).uuid;
  }

  setStatistics(serviceUuid: string, statistics: Record<string, unknown>): Promise<void> {
    const path = '/api/marketplace-site-agent-services/{uuid}/set_statistics/';
    return this.#waldur.write('post', path, { path: { uuid: serviceUuid }, body: { statistics } });
  }

  async #register(): Promise<string> {
    const { version, startedAt } = this.#details;
    const body = { ...this.#key, version, last_restarted: new Date(startedAt).toISOString() };
    const [known] = await this.list();
    if (known) {
      await this.#waldur.write('put', ONE, { path: { uuid: known.uuid }, body });
      return known.uuid;
    }
    const { uuid } = await this.#waldur.create(ALL, { body }, madeRow);
    // Waldur lets names repeat, so processes that start together each make one. All keep the oldest.
    const made = await this.list();
    const oldest = made[0]?.uuid ?? uuid;
    const isUnused = made.some((row) => row.uuid === uuid && row.services.length === 0);
    if (oldest !== uuid && isUnused) await this.#waldur.write('delete', ONE, { path: { uuid } });
    return oldest;
  }

  /** All of this name, oldest first. Any provider can use the name, so the offering counts too. */
  async list(): Promise<z.output<typeof identityRow>[]> {
    const { name, offering } = this.#key;
    const query = { name, offering_uuid: offering };
    const rows = await this.#waldur.list(ALL, { query }, identityRow, {
      keep: (row) => row.name === name && row.offering === offering,
    });
    return rows.sort((one, other) => one.created - other.created);
  }
}
