import { z } from 'zod';
import type { WaldurClient } from './client.js';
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
  #pending: Promise<string> | undefined;

  constructor(
    private readonly waldur: WaldurClient,
    private readonly details: IdentityDetails,
  ) {}

  /** Creates or refreshes the identity, and returns its UUID. */
  register(): Promise<string> {
    return (this.#pending ??= this.#register().finally(() => (this.#pending = undefined)));
  }

  async #register(): Promise<string> {
    const { offeringUuid, version, startedAt } = this.details;
    const name = `agent-${offeringUuid}`;
    const offering = field.uuid.parse(offeringUuid);
    const body = { offering, name, version, last_restarted: new Date(startedAt).toISOString() };
    const path = '/api/marketplace-site-agent-identities/';
    const [known] = await this.waldur.list(path, { query: { name } }, identityRow, {
      keep: (row) => row.name === name,
    });
    if (!known) return (await this.waldur.create(path, { body }, identityRow)).uuid;
    await this.waldur.write('put', '/api/marketplace-site-agent-identities/{uuid}/', {
      path: { uuid: known.uuid },
      body,
    });
    return known.uuid;
  }
}
