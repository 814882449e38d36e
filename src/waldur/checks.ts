// The findings of `diagnostics` and `status`, and the checks that are the same for A and B.

import { z } from 'zod';
import type { FindingCode } from '../report/codes.js';
import { check, note, problem, type Check } from '../report/finding.js';
import type { Clock } from '../runtime/clock.js';
import { codeOfOutage, messageOf, outageOf } from '../runtime/errors.js';
import type { WaldurClient } from './client.js';
import type { Connection } from './connection.js';
import { hasStatus, ifSupported, UnreadableReply } from './errors.js';
import { diagnose } from './network.js';
import { OLDEST_RELEASE, Release } from './release.js';
import { tokenUser, type TokenUser } from './token-user.js';
import { field } from './values.js';

const UNREADABLE_CURE =
  "The server answered, but the agent cannot read its reply. Check that it runs Waldur 7.9 or later; if it does, report this to the agent's maintainers.";

const OUTAGE_CURES = {
  'no-answer':
    'Check that this server is up. Run diagnostics to see whether this host reaches it. Nothing is lost meanwhile.',
  'token-refused': 'Put a valid token for this Waldur in the config. Nothing is lost meanwhile.',
};

/** Turns an error into a finding, so that the checks after it still run. */
export async function checking(
  code: FindingCode,
  subject: string,
  look: () => Promise<Check[]>,
): Promise<Check[]> {
  try {
    return await look();
  } catch (error) {
    return [failedCheck(code, subject, error)];
  }
}

/** Makes the checks of one matter, which all have the same code and subject. */
export function topic(code: FindingCode, subject: string) {
  return {
    ok: (text: string) => check.ok(subject, text),
    note: (text: string, cure?: string) => note(code, subject, text, cure),
    problem: (text: string, cure = '') => problem(code, subject, text, cure),
    /** What was found, or else the word that all is well. */
    orOk: (found: Check[], text: string) => (found.length > 0 ? found : [check.ok(subject, text)]),
    checking: (look: () => Promise<Check[]>) => checking(code, subject, look),
  };
}

/** The finding for something that could not be looked at. */
export function failedCheck(
  code: FindingCode,
  subject: string,
  error: unknown,
  text = messageOf(error),
): Check {
  const outage = outageOf(error);
  if (outage === undefined)
    return { ...problem(code, subject, text, cureFor(error)), cause: messageOf(error) };
  const kind = codeOfOutage(error);
  return { ...problem(kind, subject, text, OUTAGE_CURES[kind]), cause: outage };
}

/** For one row of a list, which must not end the check of the others. */
export function unreadableRow(side: 'A' | 'B', uuid: string, error: unknown): Check {
  const text = `${uuid || 'A row'} was not looked at. ${messageOf(error)}`;
  return {
    ...failedCheck('unreadable-reply', `Unreadable on ${side}`, error, text),
    about: [uuid],
  };
}

function cureFor(error: unknown): string {
  return error instanceof UnreadableReply
    ? UNREADABLE_CURE
    : 'Mend that, or run this again if it was a passing fault. `diagnostics` may tell more.';
}

function letterOf({ connection }: WaldurClient): 'A' | 'B' {
  return connection.side === 'source' ? 'A' : 'B';
}

/** The names of one side's settings, for the cures. */
type ConfigKeys = Record<'url' | 'token' | 'verify', string>;

/** Reachability, TLS, token and release. Without a user, nothing else about this side can be checked. */
export async function checkConnection(
  waldur: WaldurClient,
  clock: Clock,
  keys: ConfigKeys,
): Promise<{ checks: Check[]; user?: TokenUser }> {
  const side = letterOf(waldur);
  let user: TokenUser;
  try {
    user = await tokenUser(waldur);
  } catch (error) {
    return { checks: [connectionProblem(waldur, keys, error)] };
  }
  const owner = `${user.username}${user.isStaff ? ', who is staff' : ''}`;
  const checks = [
    check.ok(`${side} connection`, `${waldur.connection.baseUrl} answers.`),
    checkTls(waldur.connection, `${side} TLS`, keys),
    ...(await checkRelease(new Release(waldur, clock), `${side} release`)),
    check.ok(`${side} token`, `It belongs to ${owner}.`),
  ];
  return { user, checks };
}

function checkTls({ baseUrl, tls }: Connection, subject: string, keys: ConfigKeys): Check {
  const security = topic('insecure-connection', subject);
  if (baseUrl.startsWith('http:'))
    return security.note('The token travels in clear text.', `Use https in ${keys.url}.`);
  if (tls.verify) return security.ok('The certificate is trusted.');
  const cure = `Name its authority in a CA file, and turn ${keys.verify} on.`;
  return security.note('The certificate is not verified.', cure);
}

function checkRelease(release: Release, subject: string): Promise<Check[]> {
  return checking('old-release', subject, async () => {
    const text = await release.describe();
    if (await release.isAtLeast(OLDEST_RELEASE)) return [check.ok(subject, text)];
    return [problem('old-release', subject, `${text}, is too old.`, 'Upgrade it to 7.9 or later.')];
  });
}

function connectionProblem(waldur: WaldurClient, keys: ConfigKeys, error: unknown): Check {
  const side = letterOf(waldur);
  if (error instanceof UnreadableReply)
    return problem('unreadable-reply', `${side} reply`, error.message, UNREADABLE_CURE);
  if (hasStatus(error, 401, 403)) {
    const cure = `Put a valid token in ${keys.token}. An API token expires when idle, unless its user's token_lifetime is cleared.`;
    return problem('token-refused', `${side} token`, error.message, cure);
  }
  const cure = `Check ${keys.url} (${waldur.connection.baseUrl}), the proxy settings, and that this host may reach it.`;
  return problem('no-answer', `${side} connection`, messageOf(error), cure);
}

export interface RouteProblem {
  /** `down` may mend itself, but `no-route` needs an operator. */
  kind: 'no-route' | 'down';
  text: string;
  cure: string;
}

/** A broker answers a plain GET with 426. Without the route, Waldur's web application answers instead. */
export async function brokerRouteProblem(
  url: string,
  get: (url: string) => Promise<{ status: number }>,
): Promise<RouteProblem | undefined> {
  let status: number;
  try {
    ({ status } = await get(asHttp(url)));
  } catch (error) {
    const cure =
      'If this lasts, check the stomp_ws_* and websocket_use_tls settings, and the broker.';
    return { kind: 'down', text: `${url} cannot be reached: ${diagnose(error).detail}`, cure };
  }
  if (status >= 500) {
    return { kind: 'down', text: `${url} answers ${status}.`, cure: BROKER_CURE };
  }
  // Some proxies have their own refusal for a request that is no upgrade.
  if (status >= 400 && status !== 404) return undefined;
  return {
    kind: 'no-route',
    text: `${url} answers ${status} instead of 426, so it does not lead to the broker.`,
    cure: "Have that Waldur's proxy pass the path to RabbitMQ's web-stomp port (stompEnabled in its Helm chart), or turn events off for it.",
  };
}

export const BROKER_CURE = 'If this lasts, check the broker and the proxy in front of it.';

export function asHttp(url: string): string {
  return url.replace(/^ws/, 'http');
}

export async function checkBroker(
  waldur: WaldurClient,
  url: string,
  isUsed: boolean,
): Promise<Check> {
  const events = topic('events-down', `${letterOf(waldur)} events`);
  const fault = await brokerRouteProblem(url, (address) =>
    waldur.fetchAnonymously(new Request(address)),
  );
  if (!fault)
    return events.ok(
      `${url} leads to a broker${isUsed ? '' : ', but events are off in the config'}.`,
    );
  return isUsed
    ? events.problem(fault.text, fault.cure)
    : events.note(`Events are off in the config. ${fault.text}`, fault.cure);
}

const actionRow = z.object({
  uuid: field.uuid,
  title: z.string(),
  urgency: z.string().default('unknown'),
  project_name: field.text.optional(),
  resource_name: field.text.optional(),
});

/** What Waldur wants the token's user to do. Some sites turn this off. */
export function checkUserActions(waldur: WaldurClient): Promise<Check[]> {
  const side = letterOf(waldur);
  const actions = topic('user-action', `${side} user action`);
  const cure = `Sign in to ${side} as the token's user, and act on it or silence it.`;
  return actions.checking(async () => {
    const listing = waldur.list('/api/user-actions/', {}, actionRow, { keep: () => true });
    const rows = (await ifSupported(listing)) ?? [];
    return rows.map(({ title, urgency, project_name, resource_name }) => {
      const about = [`${urgency} urgency`, project_name, resource_name].filter(Boolean).join(', ');
      return actions.problem(`${title} (${about})`, cure);
    });
  });
}
