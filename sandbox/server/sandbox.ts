import { type AgentConfig, agentConfig } from '../agent-config.js';
import type { Fixtures, SourceFixtures } from '../fixtures.js';
import {
  createWorld,
  type Side,
  type SourceInfo,
  type TargetInfo,
  type WorldOptions,
} from '../world.js';
import { ApiServer, type Interceptor, type LoggedRequest } from './api-server.js';

export const brokerKinds = ['embedded', 'rabbitmq', 'none'] as const;

export interface SandboxOptions extends WorldOptions {
  broker?: (typeof brokerKinds)[number];
  /** Added to every API request. */
  latencyMs?: number;
  /** On by default. A long run should turn it off, since the log only grows. */
  logRequests?: boolean;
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
  agentConfig: () => AgentConfig;
  close: () => Promise<void>;
}

async function serve<Info, Rows>(side: Side<Info, Rows>, options: SandboxOptions) {
  const { latencyMs = 0, logRequests = true } = options;
  const server = new ApiServer({ handle: side.handle, latencyMs, logRequests });
  const served: ServedSide<Info, Rows> = {
    ...side,
    info: { api_url: await server.listen(), ...side.info },
    requests: server.requests,
    intercept: (interceptor) => server.intercept(interceptor),
  };
  return { served, server };
}

export async function startSandbox(options: SandboxOptions = {}): Promise<Sandbox> {
  const world = createWorld(options);
  const source = await serve(world.source, options);
  const target = await serve(world.target, options);
  return {
    source: source.served,
    target: target.served,
    agentConfig: () => agentConfig(source.served.info, target.served.info, false),
    async close() {
      await Promise.all([source.server.close(), target.server.close()]);
    },
  };
}
