import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { createRuntime, type Runtime } from '../agent/runtime.js';
import { backendContext } from '../agent/served-offering.js';
import { ComponentMap, type Factors } from '../backend/components.js';
import type { Limits, Resource } from '../backend/model.js';
import type { Asked, Order, OrderSupport } from '../backend/orders.js';
import type { Backend, ComponentTerms, Plugin } from '../backend/plugin.js';
import type { SourceView } from '../backend/source.js';
import { emptyConfig } from '../config/load.js';
import { SECOND, sleep, systemClock } from '../runtime/clock.js';
import type { Subscription } from '../waldur/events.js';

export interface Fixture<Settings = unknown> {
  /** As they would stand under `backend_settings`. */
  settings: Settings;
  /** The mapping of components, if they do not pass through. */
  factors?: Factors;
  /** By default each component in `limits` has the accounting type `limit`. */
  componentTerms?: Record<string, ComponentTerms>;
  /** For a backend with `needsLogins`: the login of the trial's member. By default it is `trial`. */
  login?: string;
  /** Limits in A's components, for a create order and for a later update. */
  limits: Limits;
  changedLimits: Limits;
  /** For a backend without orders: the id of a resource that it has. */
  existingId?: string;
  /** A well-formed id of a resource that the backend does not have. */
  absentId?: string;
  /** All that the backend holds, in a form that can be compared. */
  snapshot?(): unknown;
  /** Makes the backend impossible to read from now on, without removing anything. */
  cutOff?(): unknown;
  tearDown?(): unknown;
}

const PATIENCE_MS = 30 * SECOND;
const newUuid = () => randomBytes(16).toString('hex');

/** An A where every resource is OK, and which has nothing else. */
const source: SourceView = {
  offering: () => Promise.resolve({ pluginOptions: {}, partitions: [], limitPeriods: {} }),
  hasUsagePolicy: () => Promise.resolve(false),
  holdersOf: () => Promise.resolve([]),
  stateOf: () => Promise.resolve('OK'),
  links: () => Promise.resolve([]),
  projects: () => Promise.resolve([]),
  userLimits: () => Promise.resolve(new Map()),
};

/** Its `link` stores the id with the order's resource, where a repeat finds it as it would on A. */
export function supportFor({ resource }: Order, mayBeRepeat = false): OrderSupport {
  return {
    projectDetails: () => Promise.resolve(resource.project),
    syncTeam: undefined,
    syncsDetails: true,
    mayBeRepeat,
    link(backendId) {
      resource.backendId = backendId;
      return Promise.resolve();
    },
    planQuotas: () => Promise.resolve({}),
  };
}

/** Prepares an order, and submits it if it is ready. */
export async function submit({ orders }: Backend, order: Order, mayBeRepeat = false) {
  assert.ok(orders);
  const preparation = await orders.prepare(order, supportFor(order, mayBeRepeat));
  return preparation.status === 'ready' ? preparation.submit() : preparation;
}

/** One backend under test, and the agent's part in what is asked of it. */
export class Trial {
  readonly #memories = new Map<string, unknown>();
  readonly backend: Backend;
  /** The same backend in a second process, as `plan` would run it. */
  readonly dryBackend: Backend;
  /** What either has asked to hear from another Waldur. Nothing is connected. */
  readonly subscriptions: Subscription[] = [];
  readonly #runtimes: Runtime[] = [];
  readonly #begunOrders = new Set<string>();

  constructor(
    plugin: Plugin,
    readonly fixture: Fixture,
  ) {
    this.backend = this.#start(plugin, false);
    this.dryBackend = this.#start(plugin, true);
  }

  #start(plugin: Plugin, dryRun: boolean): Backend {
    const runtime = createRuntime(emptyConfig(), {
      purpose: 'conformance',
      dryRun,
      writeLog: () => undefined,
    });
    this.#runtimes.push(runtime);
    const components = new ComponentMap(this.fixture.factors ?? {});
    const asLimits = Object.keys(this.fixture.limits).map(
      (type) => [type, { accountingType: 'limit' }] as const,
    );
    return plugin.create({
      source,
      memory: {
        of: ({ uuid }) => this.#memories.get(uuid),
        refresh: () => Promise.resolve(),
        update: ({ uuid }, next) => {
          if (!dryRun) this.#memories.set(uuid, next(this.#memories.get(uuid)));
          return Promise.resolve(dryRun ? 'withheld' : 'stored');
        },
      },
      siblings: [],
      componentTerms: this.fixture.componentTerms ?? Object.fromEntries(asLimits),
      ...backendContext(runtime, { id: 'trial', name: 'Trial', uuid: newUuid(), components }),
      subscribe: (subscription) => this.subscriptions.push(subscription),
      settings: plugin.settings.parse(this.fixture.settings),
    });
  }

  resource(backendId = ''): Resource {
    const uuid = newUuid();
    const project = {
      uuid: newUuid(),
      customerUuid: newUuid(),
      name: 'Trial project',
      slug: `project-${uuid.slice(0, 8)}`,
      customerSlug: `customer-${uuid.slice(0, 8)}`,
      customerName: 'Trial organisation',
      description: '',
      endDate: null,
    };
    const { limits } = this.fixture;
    return {
      uuid,
      name: 'Trial',
      slug: `trial-${uuid.slice(0, 8)}`,
      backendId,
      limits,
      attributes: {},
      endDate: null,
      project,
      createdAt: Date.now(),
      state: 'OK',
      isRestricted: false,
    };
  }

  #order(change: Asked, resource = this.resource()): Order {
    return { ...change, uuid: newUuid(), createdAt: Date.now(), resource };
  }

  creation(): Order {
    return this.#order({ kind: 'create', limits: this.fixture.limits, planName: '' });
  }

  update(resource: Resource): Order {
    const limits = this.fixture.changedLimits;
    return this.#order({ kind: 'update', limits, options: {} }, resource);
  }

  termination(resource: Resource): Order {
    return this.#order({ kind: 'terminate' }, resource);
  }

  /** Takes an order to a good end, as the agent would. Returns the resource's id if it names one. */
  async carryOut(order: Order): Promise<string | undefined> {
    const deadline = systemClock.monotonic() + PATIENCE_MS;
    const attempt = () => {
      const mayBeRepeat = this.#begunOrders.has(order.uuid);
      this.#begunOrders.add(order.uuid);
      return submit(this.backend, order, mayBeRepeat);
    };
    let result = await attempt();
    while (result.status === 'waiting' && result.settling && systemClock.monotonic() < deadline) {
      await sleep(systemClock, Math.min(result.afterMs ?? 0, SECOND));
      result = await attempt();
    }
    if (result.status === 'placed') {
      const tracking = this.backend.orders?.tracking;
      assert.ok(tracking, 'It answered "placed", but has no tracking.');
      const { orderId, resourceId } = result;
      while (
        (result = await tracking.progress(orderId)).status === 'waiting' &&
        systemClock.monotonic() < deadline
      )
        await sleep(systemClock, 20);
      if (result.status === 'done') result = { resourceId, ...result };
    }
    assert.ok(
      result.status === 'done',
      `The ${order.kind} order ended as ${JSON.stringify(result)}.`,
    );
    return result.resourceId ?? (order.kind === 'create' ? order.resource.backendId : undefined);
  }

  /** A resource that the backend has. */
  async provisioned(): Promise<Resource> {
    if (!this.backend.orders)
      return this.resource(
        this.fixture.existingId ?? assert.fail('Without orders, the fixture needs an existingId.'),
      );
    const order = this.creation();
    const backendId = await this.carryOut(order);
    assert.ok(backendId, 'A create order must name the resource that it made.');
    return { ...order.resource, backendId };
  }

  async assertChangesNothing(what: string, step: () => Promise<unknown>): Promise<void> {
    const before = structuredClone(await this.fixture.snapshot?.());
    await step();
    assert.deepEqual(await this.fixture.snapshot?.(), before, `${what} changed the backend.`);
  }

  async close(): Promise<void> {
    await Promise.all(this.#runtimes.map(({ network }) => network.close()));
    await this.fixture.tearDown?.();
  }
}
