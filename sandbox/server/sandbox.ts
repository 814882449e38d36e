import { type AgentConfig, agentConfig } from '../agent-config.js';
import { STOMP_PATH } from '../broker/broker.js';
import { type BrokerChoice, type BrokerControls, startBrokers } from '../broker/brokers.js';
import type { Gateway } from '../broker/gateway.js';
import type { Fixtures, SourceFixtures } from '../fixtures.js';
import { runPeriodicJobsDaily } from '../model/periodic-jobs.js';
import {
  createWorld,
  type Side,
  type SourceInfo,
  type TargetInfo,
  type WorldOptions,
} from '../world.js';
import { ApiServer, type Interceptor, type LoggedRequest } from './api-server.js';

export interface SandboxOptions extends WorldOptions {
  broker?: BrokerChoice;
  /** Added to every API request. */
  latencyMs?: number;
  /** On by default. A long run should turn it off, since the log only grows. */
  logRequests?: boolean;
  /** Runs both sides' periodic jobs once a day by the clock. Off by default. */
  periodicJobs?: boolean;
}

export interface ServedSide<Info = TargetInfo, Rows = Fixtures> extends Side<
  Info & { api_url: string },
  Rows
> {
  requests: LoggedRequest[];
  intercept: (interceptor: Interceptor) => () => void;
}

export interface Sandbox {
  source: ServedSide<SourceInfo, SourceFixtures>;
  target: ServedSide;
  broker: BrokerControls;
  agentConfig: () => AgentConfig;
  close: () => Promise<void>;
}

async function serve<Info extends object, Rows>(
  side: Side<Info, Rows>,
  gateway: Gateway,
  { latencyMs = 0, logRequests = true }: SandboxOptions,
) {
  const handle = async (request: Request) =>
    new URL(request.url).pathname === STOMP_PATH ? gateway.answer() : side.handle(request);
  const server = new ApiServer({ handle, latencyMs, logRequests });
  server.http.on('upgrade', (request, socket, head) => void gateway.upgrade(request, socket, head));
  const served: ServedSide<Info, Rows> = {
    ...side,
    // The same object as the world's, so that a rotated token shows in both.
    info: Object.assign(side.info, { api_url: await server.listen() }),
    requests: server.requests,
    intercept: (interceptor) => server.intercept(interceptor),
  };
  return { served, server };
}

/** A world served on loopback, with a broker behind each API's `/rmqws-stomp`. */
export async function startSandbox(options: SandboxOptions = {}): Promise<Sandbox> {
  const { broker = 'embedded' } = options;
  const world = createWorld(options);
  const brokers = await startBrokers(world, broker);
  const source = await serve(world.source, brokers.controls.source.gateway, options);
  const target = await serve(world.target, brokers.controls.target.gateway, options);
  const sitesWithJobs = options.periodicJobs ? [world.source.state, world.target.state] : [];
  const jobStoppers = sitesWithJobs.map(runPeriodicJobsDaily);
  return {
    source: source.served,
    target: target.served,
    broker: brokers.controls,
    agentConfig: () =>
      agentConfig(source.served.info, target.served.info, broker !== 'none', options.offering),
    async close() {
      for (const stop of jobStoppers) stop();
      await Promise.all([brokers.close(), source.server.close(), target.server.close()]);
    },
  };
}
