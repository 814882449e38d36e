// How the lease is stored on A: each process that claims it has a service under one agent identity.
import { z } from 'zod';
import type { ProcessMark } from '../engine/processes.js';
import type { WaldurClient } from '../waldur/client.js';
import type { AgentIdentity, ServiceRow } from '../waldur/identity.js';
import { field } from '../waldur/values.js';

export interface Claim {
  uuid: string;
  /** Who made it, in words. */
  holder: string;
  /** Undefined if its name has another form. Such a claim counts until it runs out. */
  process: ProcessMark | undefined;
  mode: string;
  /** Changes with each renewal. */
  beat: string;
  /** By A's clock, which may differ from ours. */
  renewedAt: number;
}

const NAME = /^(.*) pid ([1-9]\d{0,8}) \[(\w+)-(\d+)-\d+\]$/;

function nameOf({ host, pid, space, start }: ProcessMark, serial: number): string {
  return `${host.slice(0, 64)} pid ${pid} [${space}-${start}-${serial}]`;
}

function claimOf({ uuid, name, mode, statistics, modified }: ServiceRow): Claim {
  const [, host = '', pid, space = '', start = ''] = NAME.exec(name) ?? [];
  return {
    uuid,
    holder: pid ? `process ${pid} on ${host}` : name,
    process: pid ? { host, pid: Number(pid), space, start } : undefined,
    mode,
    beat: JSON.stringify([statistics]),
    renewedAt: modified,
  };
}

/** One offering's claims. Their identity is not the agent's, since repairing an event queue deletes that. */
export class Claims {
  readonly #waldur: WaldurClient;
  readonly #identity: AgentIdentity;
  readonly #offeringUuid: string;
  #identityUuid: string | undefined;

  constructor(waldur: WaldurClient, identity: AgentIdentity, offeringUuid: string) {
    this.#offeringUuid = offeringUuid;
    this.#waldur = waldur;
    this.#identity = identity;
  }

  /** Should there be several identities, the claims of all count. */
  async list(): Promise<Claim[]> {
    const identities = await this.#identity.list();
    this.#identityUuid = identities[0]?.uuid;
    return identities.flatMap((identity) => identity.services.map(claimOf));
  }

  /** Throws in an outage or a loss of the token's role, which also look like a refusal of the lease. */
  async requireOffering(): Promise<void> {
    const path = { uuid: this.#offeringUuid };
    const row = z.object({ uuid: field.uuid });
    await this.#waldur.get('/api/marketplace-provider-offerings/{uuid}/', { path }, row);
  }

  /** Returns the claim's UUID. A repeated request finds the claim by its name, and makes no second. */
  async add(process: ProcessMark, serial: number, mode: string): Promise<string> {
    // `uuid` would give one that has been deleted since.
    const uuid = this.#identityUuid ?? (await this.#identity.register());
    const service = await this.#identity.routinely('Claiming the lease', () =>
      this.#waldur.upsert(
        'post',
        '/api/marketplace-site-agent-identities/{uuid}/register_service/',
        { path: { uuid }, body: { name: nameOf(process, serial), mode } },
        z.object({ uuid: field.uuid }),
      ),
    );
    return service.uuid;
  }

  renew(uuid: string, renewals: number): Promise<void> {
    return this.#identity.routinely('Renewing the lease', () =>
      this.#waldur.write('post', '/api/marketplace-site-agent-services/{uuid}/set_statistics/', {
        path: { uuid },
        body: { statistics: { renewals } },
      }),
    );
  }

  /** A claim that stays behind runs out, and the next holder removes it. So this never throws. */
  async remove(uuid: string): Promise<void> {
    await this.#identity
      .routinely('Removing a claim to the lease', () =>
        this.#waldur.write('delete', '/api/marketplace-site-agent-services/{uuid}/', {
          path: { uuid },
        }),
      )
      .catch(() => undefined);
  }
}
