import { z } from 'zod';
import { isWithheld } from '../changes/change.js';
import type { ChangeGate } from '../changes/gate.js';
import { ExplainedError } from '../telemetry/errors.js';
import type { WaldurClient } from './client.js';
import { isRefused } from './errors.js';
import { field } from './values.js';

const identityRow = z.object({ uuid: field.uuid, name: z.string() });

export interface IdentityDetails {
  /** As the config spells it: the Python agent's identity is named after that spelling. */
  offeringUuid: string;
  version: string;
  startedAt: number;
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
    const { offeringUuid, version } = this.#details;
    const result = await this.#gate.apply(
      {
        side: this.#waldur.connection.side,
        kind: 'registration',
        action,
        subject: {
          kind: 'offering',
          uuid: field.uuid.parse(offeringUuid),
          name: `agent-${offeringUuid}`,
        },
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

  async #register(): Promise<string> {
    const { offeringUuid, version, startedAt } = this.#details;
    const name = `agent-${offeringUuid}`;
    const offering = field.uuid.parse(offeringUuid);
    const body = { offering, name, version, last_restarted: new Date(startedAt).toISOString() };
    const path = '/api/marketplace-site-agent-identities/';
    const find = async () => {
      const keep = (row: { name: string }) => row.name === name;
      return (await this.#waldur.list(path, { query: { name } }, identityRow, { keep }))[0];
    };
    const known = await find();
    if (known) {
      const input = { path: { uuid: known.uuid }, body };
      await this.#waldur.write('put', '/api/marketplace-site-agent-identities/{uuid}/', input);
      return known.uuid;
    }
    try {
      return (await this.#waldur.create(path, { body }, identityRow.pick({ uuid: true }))).uuid;
    } catch (error) {
      // Another mode or offering may have made it in the meantime.
      const theirs = isRefused(error, 400) && (await find());
      if (theirs) return theirs.uuid;
      throw error;
    }
  }
}
