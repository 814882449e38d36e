import { randomUUID } from 'node:crypto';
import { type Clock, systemClock } from './clock.js';
import {
  type Fixtures,
  furnishSource,
  furnishTarget,
  type OfferingKind,
  type SourceFixtures,
} from './fixtures.js';
import { dispatch, type NewResponse } from './http/dispatch.js';
import type { WaldurEvent } from './model/agent-types.js';
import { type ApiVersion, type Settings, Site } from './model/site.js';
import { type State, withHelpers } from './model/state.js';
import { router } from './routes/index.js';
import { seedFederation, type SeedOptions } from './seed.js';

export const billings = ['limit', 'usage'] as const;
export type Billing = (typeof billings)[number];

export interface WorldOptions extends SeedOptions {
  apiVersion?: ApiVersion;
  /** What is federated: an HPC allocation (the default) or an OpenStack tenant. */
  offering?: OfferingKind;
  /** Whether B's provider approves orders by itself (the default) or waits to be told. */
  approve?: Settings['approve'];
  /** How node, CPU and GPU hours are billed: by ordered limit (the default) or by usage. */
  billing?: Billing;
  clock?: Clock;
  /** Makes 32 hex digits, never the same twice. A seeded one makes a whole run repeatable. */
  newUuid?: () => string;
  newResponse?: NewResponse;
}

export interface TargetInfo {
  staff_token: string;
  agent_token: string;
  offering_uuid: string;
  customer_uuid: string;
}

export interface SourceInfo extends TargetInfo {
  plan_uuid: string;
  project_uuid: string;
}

/** One simulated Waldur. */
export interface Side<Info = TargetInfo, Rows = Fixtures> {
  handle: (request: Request) => Promise<Response>;
  info: Info;
  state: State;
  fixtures: Rows;
  /** Returns a function that removes the listener. */
  onEvent: (listener: (event: WaldurEvent) => void) => () => void;
}

export interface World {
  source: Side<SourceInfo, SourceFixtures>;
  target: Side;
}

function sideOf<Rows extends Fixtures>(
  state: State,
  fixtures: Rows,
  newResponse: NewResponse,
): Side<TargetInfo, Rows> {
  return {
    state,
    fixtures,
    handle: (request) => dispatch(router, state, request, newResponse),
    info: {
      staff_token: state.apiToken(fixtures.staff),
      agent_token: state.apiToken(fixtures.agent),
      offering_uuid: fixtures.offering.uuid,
      customer_uuid: fixtures.customer.uuid,
    },
    onEvent(listener) {
      state.eventListeners.add(listener);
      return () => void state.eventListeners.delete(listener);
    },
  };
}

// Going through a buffer leaves one flat string, which takes far less memory than the pieces.
const randomHex = () => Buffer.from(randomUUID().replaceAll('-', ''), 'hex').toString('hex');

/** Storage stays a limit, so that there is still something to order. */
function billByUsage({ offering }: Fixtures): void {
  for (const component of offering.components)
    if (component.type.endsWith('_hours')) component.billing_type = 'usage';
}

/** Two Waldurs in memory, with no sockets. */
export function createWorld(options: WorldOptions = {}): World {
  const {
    apiVersion = '8.1',
    offering = 'hpc',
    approve = 'auto',
    clock = systemClock,
    newUuid = randomHex,
    newResponse = (json: string, init: ResponseInit) => new Response(json, init),
  } = options;
  if (offering !== 'hpc' && options.resources)
    throw new Error('Only the hpc offering can start with resources. Leave out --resources.');
  const newState = () => withHelpers(new Site(apiVersion, clock, newUuid));
  const [a, b] = [newState(), newState()];
  b.settings.approve = approve;

  const source = sideOf(a, furnishSource(a, offering), newResponse);
  const target = sideOf(b, furnishTarget(b, offering), newResponse);
  if (options.billing === 'usage') for (const side of [source, target]) billByUsage(side.fixtures);
  seedFederation(source, target, options);
  const { plan, project } = source.fixtures;
  const info = { ...source.info, plan_uuid: plan.uuid, project_uuid: project.uuid };
  return { source: { ...source, info }, target };
}
