/** Reads and checks the settings that come from environment variables. */
import { MINUTE } from '../runtime/clock.js';
import { proxyRules } from '../waldur/proxies.js';
import type { Problems } from './problems.js';
import { readNumber, type Environment } from './scalars.js';

const PERIOD_VARIABLES = {
  orders: ['WALDUR_SITE_AGENT_ORDER_PROCESS_PERIOD_MINUTES', 5],
  report: ['WALDUR_SITE_AGENT_REPORT_PERIOD_MINUTES', 30],
  membership: ['WALDUR_SITE_AGENT_MEMBERSHIP_SYNC_PERIOD_MINUTES', 5],
  reconciliation: ['WALDUR_SITE_AGENT_RECONCILIATION_PERIOD_MINUTES', 60],
  stuck: ['WALDUR_SITE_AGENT_STOMP_HANDLER_STUCK_AFTER_MINUTES', 30],
} as const;

/**
 * In milliseconds. `stuck` is how long a step may run without a request; the others are the pauses
 * between passes.
 */
export type Periods = Record<keyof typeof PERIOD_VARIABLES, number>;

export function readPeriods(environment: Environment, problems: Problems): Periods {
  const entries = Object.entries(PERIOD_VARIABLES).map(([period, [variable, usual]]) => {
    const text = environment[variable]?.trim() ?? '';
    const reading = text === '' ? { value: usual } : readNumber(text);
    if ('value' in reading && typeof reading.value === 'number' && reading.value > 0) {
      return [period, reading.value * MINUTE];
    }
    const message =
      'problem' in reading
        ? reading.problem
        : `is "${text}". Set it to a number of minutes above 0.`;
    problems.add({ severity: 'error', file: 'environment', key: variable, message });
    return [period, usual * MINUTE];
  });
  return Object.fromEntries(entries) as Periods;
}

/** Checks the proxy variables unless the config names a proxy, and returns the passwords to mask. */
export function checkProxies(
  configured: string | undefined,
  environment: Environment,
  problems: Problems,
): string[] {
  const rules = proxyRules(configured, environment);
  for (const problem of rules.problems) problems.add({ ...problem, file: 'environment' });
  return rules.passwords;
}
