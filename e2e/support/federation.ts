import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { Decimal } from 'decimal.js';
import { afterAll, beforeAll, vi } from 'vitest';
import { spawnBuilt } from '../../test/support/processes.js';
import { dashed, hex } from './rest.js';
import { openServers } from './servers.js';
import { isStaging } from './staging.js';

const PATIENCE = isStaging
  ? { timeout: 300_000, interval: 1000 }
  : { timeout: 90_000, interval: 50 };

export const hasEnded = ({ state }) => ['done', 'erred', 'canceled', 'rejected'].includes(state);

/** Resolves with the first truthy answer of `look`. */
export const until = (look) => vi.waitUntil(look, PATIENCE);

/** A federation for the tests of one suite, which is left as it was found. */
export function useFederation(sandboxFlags = ['--broker', 'none']) {
  const federation = new Federation();
  beforeAll(() => federation.open(sandboxFlags));
  afterAll(() => federation.close());
  return federation;
}

class Federation {
  /** The agent is told to touch only resources whose names start with this. */
  prefix = `e2e-${randomBytes(4).toString('hex')}-`;
  #resources = [];
  #leftovers = [];
  #agent;

  async open(sandboxFlags) {
    this.folder = mkdtempSync(path.join(tmpdir(), 'waldur-e2e-'));
    this.servers = await openServers(this.folder, sandboxFlags);
    const { a, b, agentOnA, agentOnB, offering, projectUuid } = this.servers;
    Object.assign(this, { a, b, agentOnA, agentOnB, offering });
    this.project = await a.get(`projects/${hex(projectUuid)}/`).catch((error) => {
      throw new Error(
        `${error.message}\nThe token on A must be able to order in the project; see WALDUR_E2E_TOKEN_A.`,
      );
    });
    this.listing = await a.get(
      `marketplace-public-offerings/${hex(offering.waldur_offering_uuid)}/`,
    );
    const link = `${dashed(this.project.customer_uuid)}_${dashed(this.project.uuid)}`;
    await this.removeIfMade(agentOnB, 'projects/', 'backend_id', link);
    const uuid = offering.waldur_offering_uuid;
    for (const name of [`agent-${uuid}`, `lease-${hex(uuid)}`])
      await this.removeIfMade(agentOnA, 'marketplace-site-agent-identities/', 'name', name);
  }

  /** Notes which such rows exist now, so that only those that the agent adds are removed. */
  async removeIfMade(waldur, list, key, value) {
    const find = async () =>
      (await waldur.get(`${list}?${key}=${value}`)).filter((row) => row[key] === value);
    const before = (await find()).map(({ uuid }) => uuid);
    this.#leftovers.push(async () => {
      for (const { uuid } of await find())
        if (!before.includes(uuid)) await waldur.delete(`${list}${uuid}/`);
    });
  }

  /** Starts the built agent in place of any that is running. */
  async startAgent(
    mode,
    { flags = [], offering = {}, backend = {}, periodMinutes = isStaging ? 0.05 : 0.005 } = {},
  ) {
    await this.#agent?.stop();
    const backend_settings = {
      ...this.offering.backend_settings,
      order_poll_interval: periodMinutes * 60,
      ...backend,
    };
    const offerings = [{ ...this.offering, stomp_enabled: false, ...offering, backend_settings }];
    const file = path.join(this.folder, 'agent.yaml');
    writeFileSync(
      file,
      JSON.stringify({ ...this.servers.settings, log_level: 'INFO', offerings }),
      { mode: 0o600 },
    );
    const env = { WALDUR_SITE_AGENT_ORDER_PROCESS_PERIOD_MINUTES: String(periodMinutes) };
    const args = ['-m', mode, '-c', file, '--resource-prefix', this.prefix, ...flags];
    return (this.#agent = spawnBuilt('waldur-site-agent', args, { env, keepProxy: isStaging }));
  }

  /** `amount` of every limit component, or as many more as its factors need to stay above zero. */
  limits(amount) {
    const types = this.listing.components.filter(({ billing_type }) => billing_type === 'limit');
    return Object.fromEntries(
      types.map(({ type, min_value }) => {
        const unit = Math.max(...this.factorsOf(type).map(([, factor]) => Math.ceil(1 / factor)));
        return [type, (min_value ?? 0) + amount * unit];
      }),
    );
  }

  factorsOf(type) {
    const targets = Object.entries(this.offering.backend_components[type]?.target_components ?? {});
    return targets.length > 0
      ? targets.map(([target, { factor }]) => [target, factor])
      : [[type, 1]];
  }

  converted(limits) {
    const sums = {};
    for (const [type, value] of Object.entries(limits)) {
      for (const [target, factor] of this.factorsOf(type))
        sums[target] = Decimal.mul(value, factor).plus(sums[target] ?? 0);
    }
    return Object.fromEntries(
      Object.entries(sums).map(([type, sum]) => [type, sum.trunc().toNumber()]),
    );
  }

  async create(limits) {
    const order = await this.a.post('marketplace-orders/', {
      offering: this.listing.url,
      project: this.project.url,
      plan: this.listing.plans.find(({ archived }) => !archived).url,
      limits,
      attributes: { name: `${this.prefix}${this.#resources.length + 1}` },
      accepting_terms_of_service: true,
    });
    this.#resources.push(order.marketplace_resource_uuid);
    return order;
  }

  async change(resourceUuid, action, body) {
    const { order_uuid } = await this.a.post(
      `marketplace-resources/${resourceUuid}/${action}/`,
      body,
    );
    return this.a.order(order_uuid);
  }

  /** A's order, once it is linked or has ended. */
  forwarded({ uuid }) {
    return until(async () => {
      const order = await this.a.order(uuid);
      await approve(this.a, order, 'consumer');
      return (order.backend_id || hasEnded(order)) && order;
    });
  }

  /** Plays B's consumer and provider until A's order has ended, and returns that order. */
  async carryOut({ uuid }) {
    const { backend_id } = await this.forwarded({ uuid });
    return until(async () => {
      if (backend_id) await approve(this.b, await this.b.order(backend_id), 'consumer', 'provider');
      const order = await this.a.order(uuid);
      return hasEnded(order) && order;
    });
  }

  async close() {
    try {
      if (this.listing) await this.#terminateAll();
      await this.#agent?.stop();
      for (const remove of this.#leftovers) await remove();
    } finally {
      await this.#agent?.stop();
      await this.servers?.close();
      rmSync(this.folder, { recursive: true, force: true });
    }
  }

  async #terminateAll() {
    if (this.#resources.length > 0) await this.startAgent('order_process');
    for (const uuid of this.#resources) {
      const { order_in_progress: open } = await this.a.resource(uuid);
      if (open) await this.carryOut(open);
      if ((await this.a.resource(uuid)).state === 'Terminated') continue;
      const { state, error_message } = await this.carryOut(await this.change(uuid, 'terminate'));
      if (state !== 'done') throw new Error(`Resource ${uuid} was left behind: ${error_message}`);
    }
  }
}

/** A token without the right leaves the approval to whoever has it. */
async function approve(waldur, order, ...roles) {
  const role = roles.find((each) => order.state === `pending-${each}`);
  if (!role) return;
  await waldur.post(`marketplace-orders/${order.uuid}/approve_by_${role}/`).catch((error) => {
    if (![403, 409].includes(error.status)) throw error;
  });
}
