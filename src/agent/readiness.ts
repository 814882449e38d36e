import { loadConfig } from '../config/load.js';
import { messageOf } from '../runtime/errors.js';
import { confirmSignIn } from '../waldur/token-user.js';
import { createRuntime } from './runtime.js';

/** Three attempts must fit in the ten seconds that the Python agent's chart gives a probe. */
const TIMEOUT_SECONDS = 2.5;

/**
 * Ready means that A answers for at least one offering, if there is any. No settings are fetched,
 * since an edit on A does not change an agent that is running.
 */
export async function readinessProblem(configFile: string): Promise<string | undefined> {
  try {
    const config = await loadConfig(configFile, { fetch: false });
    const sources = [...config.offerings.map(({ source }) => source), ...config.unfetched];
    if (sources.length === 0) return undefined;
    const settings = { ...config.settings, request_timeout_seconds: TIMEOUT_SECONDS };
    const { clients, findings } = createRuntime(
      { ...config, settings },
      { purpose: 'healthz', writeLog: () => undefined },
    );
    const logins = new Map(sources.map((source) => [JSON.stringify(source), source]));
    await Promise.any(
      [...logins.values()].map((source) =>
        confirmSignIn(clients.connect(source, 'probe', findings)),
      ),
    );
    return undefined;
  } catch (error) {
    return messageOf(error instanceof AggregateError ? error.errors[0] : error);
  }
}
