import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { ComponentMap, type Factors } from '../backend/components.js';
import type { Limits, Resource } from '../backend/model.js';
import type { Change, Order } from '../backend/orders.js';
import type { Backend, Plugin } from '../backend/plugin.js';
import { createRuntime, type Runtime } from '../agent/runtime.js';
import { backendContext, createBackend } from '../agent/served-offering.js';
import { emptyConfig } from '../config/load.js';
import { SECOND, sleep, systemClock } from '../engine/clock.js';
import type { Subscription } from '../waldur/events.js';

export interface Fixture<Settings = unknown> {
  /** As they would stand under `backend_settings`. */
  settings: Settings;
  /** The mapping of components, if they do not pass through. */
  factors?: Factors;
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

export interface Rule {
  name: string;
  capability: keyof Backend;
  /** A second capability, without which the rule does not apply. */
  alongWith?: keyof Backend;
  needs?: (keyof Fixture)[];
  run: (trial: Trial) => Promise<void>;
}

const PATIENCE_MS = 30 * SECOND;
const newUuid = () => randomBytes(16).toString('hex');

/** One backend under test, and the agent's part in what is asked of it. */
export class Trial {
  readonly backend: Backend;
  /** The same backend in a second process, as `plan` would run it. */
  readonly dryBackend: Backend;
  /** What either has asked to hear from another Waldur. Nothing is connected. */
  readonly subscriptions: Subscription[] = [];
  readonly #runtimes: Runtime[] = [];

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
    return createBackend(plugin, {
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
    };
  }

  order(change: Change, resource = this.resource()): Order {
    return { ...change, uuid: newUuid(), createdAt: Date.now(), resource };
  }

  creation(): Order {
    return this.order({ kind: 'create', limits: this.fixture.limits, planName: '' });
  }

  /** Takes an order to a good end, as the agent would. Returns the resource's id if it names one. */
  async carryOut(order: Order): Promise<string | undefined> {
    const { orders } = this.backend;
    assert.ok(orders);
    const preparation = await orders.prepare(order);
    let result = preparation.status === 'ready' ? await preparation.submit() : preparation;
    if (result.status === 'placed') {
      const { tracking } = orders;
      assert.ok(tracking, 'It answered "placed", but has no tracking.');
      const { orderId, resourceId } = result;
      const deadline = systemClock.monotonic() + PATIENCE_MS;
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
    return result.resourceId;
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

/** What a step gave, or undefined if it threw, which is always a fair way to say "cannot tell". */
export async function unlessThrown<Value>(
  step: () => Promise<Value>,
): Promise<{ value: Value } | undefined> {
  try {
    return { value: await step() };
  } catch {
    return undefined;
  }
}
