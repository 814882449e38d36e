/** Asks for one Waldur's URL and token until they work. */
import { z } from 'zod';
import type { Runtime } from '../../agent/runtime.js';
import { setting } from '../../config/settings.js';
import { SECOND } from '../../engine/clock.js';
import type { WaldurClient } from '../../waldur/client.js';
import type { Side } from '../../waldur/connection.js';
import { WaldurError } from '../../waldur/errors.js';
import { diagnose } from '../../waldur/network.js';
import { describePage, parseJson } from '../../waldur/replies.js';
import { tokenUser, type TokenUser } from '../../waldur/token-user.js';
import { remark, type Prompter } from './prompter.js';

const LETTERS = { source: 'A', target: 'B' } as const;

const INTRODUCTIONS = {
  source: 'A is the Waldur where customers place orders. Its token must act for the provider.',
  target: 'B is the Waldur that carries them out. Its token must own an organisation there.',
};

export interface Tools {
  prompter: Prompter;
  runtime: Runtime;
}

/** What the flags say. */
export interface GivenLogin {
  url: string | undefined;
  token: string | undefined;
}

export interface Login {
  url: string;
  token: string;
  waldur: WaldurClient;
  user: TokenUser;
}

export function clientFor(side: Side, url: string, token: string, { clients, findings }: Runtime) {
  const connection = { side, baseUrl: url, credentials: { token }, tls: { verify: true } };
  return clients.connect(connection, 'init', findings);
}

/** With `earlierUrl`, a token has already failed there, and the questions resume at the token. */
export async function signIn(
  side: Side,
  given: GivenLogin,
  tools: Tools,
  earlierUrl?: string,
): Promise<Login> {
  const { prompter, runtime } = tools;
  const letter = LETTERS[side];
  if (!earlierUrl && prompter.isTyped(given.url)) remark(INTRODUCTIONS[side]);
  const url = earlierUrl ?? (await askUrl(side, given.url, tools));
  const mayGoBack = earlierUrl !== undefined && prompter.isTyped(given.url);
  const token = await prompter.ask({
    text: `The token on ${letter}${mayGoBack ? ' (or Enter, to change the URL)' : ''}`,
    flag: `--${side}-token`,
    given: given.token,
    schema: z.string().transform((text, context) => {
      const problem = tokenProblem(text);
      if (problem && !(mayGoBack && text === '')) context.addIssue(problem);
      return text;
    }),
    isSecret: true,
  });
  if (token === '') return signIn(side, given, tools);

  const waldur = clientFor(side, url, token, runtime);
  try {
    const user = await tokenUser(waldur);
    remark(`Signed in to ${letter} as ${user.username}.`);
    return { url, token, waldur, user };
  } catch (error) {
    if (!(error instanceof WaldurError) || !prompter.isTyped(given.token)) throw error;
    // A URL from a flag has not been probed, so it may be what is wrong. No token would mend that.
    if (!prompter.isTyped(given.url) && error.status !== 401 && error.status !== 403) throw error;
    // The token is not tried on the other Waldur, which must never see it.
    remark(
      error.status === 401
        ? `${url} does not accept that token. It may be mistyped, expired, or the other Waldur's.`
        : error.message,
    );
    return signIn(side, given, tools, url);
  }
}

function tokenProblem(text: string): string | undefined {
  if (text === '') return 'is empty. Copy the API token from the profile of its user in Waldur.';
  return setting.token.safeParse(text).error?.issues[0]?.message;
}

async function askUrl(side: Side, given: string | undefined, { prompter, runtime }: Tools) {
  for (;;) {
    const url = await prompter.ask({
      text: `The URL of the ${side} Waldur (${LETTERS[side]})`,
      flag: `--${side}-url`,
      given,
      schema: setting.waldurUrl,
    });
    const problem = prompter.isTyped(given) && (await probe(url, runtime));
    if (!problem) return url;
    remark(`No Waldur API answers at ${url}/api/. ${problem}`);
  }
}

/** Says why this is not Waldur's API. It sends no token, since a mistyped URL may be a stranger's. */
async function probe(url: string, { network, config }: Runtime): Promise<string | undefined> {
  const headers = { accept: 'application/json' };
  const signal = AbortSignal.timeout(config.settings.request_timeout_seconds * SECOND);
  try {
    const request = new Request(`${url}/api/users/me/`, { headers });
    const reply = await network.transport(request, { tls: { verify: true }, signal });
    const { status } = reply;
    if (status === 401 || status === 403) return undefined;
    const text = await reply.text();
    return parseJson(text) === undefined
      ? describePage({ status, headers: reply.headers, text })
      : `The reply has the status ${status}, where Waldur would ask for a token.`;
  } catch (error) {
    return diagnose(error).detail;
  }
}
