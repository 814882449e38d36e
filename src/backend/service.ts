import type { z } from 'zod';
import type { Reporter } from '../report/reporter.js';
import type { Clock } from '../runtime/clock.js';
import type { Address } from '../runtime/listen.js';
import type { Logger } from '../runtime/logger.js';
import type { WaldurClient } from '../waldur/client.js';
import type { Connection } from '../waldur/connection.js';

export interface ServiceContext<Settings> {
  settings: Settings;
  /** From `--listen`. Without it the service chooses. */
  listen: Address | undefined;
  /** The version of waldur-site-agent. */
  version: string;
  clock: Clock;
  log: Logger;
  findings: Reporter;
  connect(connection: Connection): WaldurClient;
  /** For hosts that are no Waldur. It uses the same proxy, has a deadline, and follows no redirect. */
  fetch(request: Request): Promise<Response>;
}

/** How a service gets its settings from the environment alone, when no config file is named. */
interface WithoutFile {
  /** The variable that must be set for this. */
  selectedBy: string;
  /** What stands in for the file. */
  settings?: Record<string, unknown>;
  /** Further variables, which count only here. One whose key is a mapping holds JSON. */
  variables: Record<string, string>;
  /** Variables that have no effect, each with the sentence that its warning ends in. */
  ignored?: Record<string, string>;
}

/** A long-running program of a plugin's own, which `waldur-site-agent serve <backend>` starts. */
export interface Service<Schema extends z.ZodObject = z.ZodObject> {
  /** The keys of its config file, which is read like the agent's. */
  settings: Schema;
  /** The environment variable that names that file when `-c` does not. */
  configVariable?: string;
  /** Environment variables that win over the file, each with its key, such as `auth.realm`. */
  variables?: Record<string, string>;
  withoutFile?: WithoutFile;
  /** Keys at the top of its file, by which `validate` knows the file of a bundled service. */
  ownKeys?: string[];
  /** Lines for `validate` to print. Throws an `ExplainedError` for what would stop the start. */
  describe?(settings: z.output<Schema>): string[];
  /** What its settings mean for the process as a whole. */
  process?(settings: z.output<Schema>): { proxy?: string | undefined; isVerbose?: boolean };
  /** Resolves once it is serving, with the way to stop it. */
  start(context: ServiceContext<z.output<Schema>>): Promise<() => Promise<void>>;
}

export function defineService<Schema extends z.ZodObject>(
  service: Service<Schema>,
): Service<Schema> {
  return service;
}
