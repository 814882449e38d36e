/** Signs in to a Waldur, and has an offering chosen there. */
import { z } from 'zod';
import type { Runtime } from '../../agent/runtime.js';
import { remark, type Prompter } from '../../backend/prompter.js';
import { listOfferings, OFFERING_COLUMNS } from '../../backend/setup.js';
import type { ChosenSide, Dialogue, ListedOffering, Login } from '../../backend/setup.js';
import { setting } from '../../config/settings.js';
import { AGENT_TYPE } from '../../inspect/overview.js';
import { SECOND } from '../../runtime/clock.js';
import { ExplainedError } from '../../runtime/errors.js';
import { checkBroker } from '../../waldur/checks.js';
import type { Side } from '../../waldur/connection.js';
import { WaldurError } from '../../waldur/errors.js';
import { brokerUrl } from '../../waldur/events.js';
import { diagnose } from '../../waldur/network.js';
import { describePage, parseJson } from '../../waldur/replies.js';
import { tokenUser } from '../../waldur/token-user.js';

const LETTERS = { source: 'A', target: 'B' } as const;

const INTRODUCTIONS = {
  source: 'A is the Waldur where customers place orders. Its token must act for the provider.',
  target: 'B is the Waldur that carries them out. Its token must own an organisation there.',
};

const tokenAnswer = z
  .string()
  .min(1, 'is empty. Copy the API token from the profile of its user in Waldur.')
  .pipe(setting.token);

export class InitDialogue implements Dialogue {
  readonly sourceType = AGENT_TYPE;
  readonly #runtime: Runtime;

  constructor(
    readonly prompter: Prompter,
    readonly flag: Dialogue['flag'],
    readonly mapFlags: string[],
    runtime: Runtime,
  ) {
    this.#runtime = runtime;
  }

  connect(side: Side, url: string, token: string) {
    const connection = { side, baseUrl: url, credentials: { token }, tls: { verify: true } };
    return this.#runtime.clients.connect(connection, 'init', this.#runtime.findings);
  }

  signIn(side: Side): Promise<Login> {
    return this.#signIn(side, {
      url: this.flag(`--${side}-url`),
      token: this.flag(`--${side}-token`) ?? process.env[`WALDUR_${LETTERS[side]}_TOKEN`],
      offering: this.flag(`--${side}-offering`),
    });
  }

  /** With `earlierUrl`, a token has already failed there, and the questions resume at the token. */
  async #signIn(side: Side, given: Login['given'], earlierUrl?: string): Promise<Login> {
    const { prompter } = this;
    const letter = LETTERS[side];
    if (!earlierUrl && prompter.isTyped(given.url)) remark(INTRODUCTIONS[side]);
    const url = earlierUrl ?? (await this.#askUrl(side, given.url));
    const mayGoBack = earlierUrl !== undefined && prompter.isTyped(given.url);
    const token = await prompter.ask({
      text: `The token on ${letter}${mayGoBack ? ' (or Enter, to change the URL)' : ''}`,
      flag: `--${side}-token`,
      given: given.token,
      schema: mayGoBack ? setting.token.or(z.literal('')) : tokenAnswer,
      isSecret: true,
    });
    if (token === '') return this.#signIn(side, given);

    const waldur = this.connect(side, url, token);
    try {
      const user = await tokenUser(waldur);
      remark(`Signed in to ${letter} as ${user.username}.`);
      return { given, url, token, waldur, user };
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
      return this.#signIn(side, given, url);
    }
  }

  chooseSource(login: Login): Promise<ChosenSide> {
    return this.chooseWith(login, async ({ given, waldur, user: { username } }) => {
      const offerings = await listOfferings(waldur, 'provided', this.flag('--tag'));
      if (offerings.length === 0) return `${username} provides no offering on A.`;
      const choice = {
        what: 'offering on A',
        heading: `Offerings that ${username} provides on A`,
        flag: '--source-offering',
        given: given.offering,
        columns: OFFERING_COLUMNS,
      };
      return { offering: await this.prompter.choose(choice, offerings) };
    });
  }

  async chooseWith<Chosen extends { offering: ListedOffering }>(
    login: Login,
    choose: (login: Login) => Promise<Chosen | string>,
  ): Promise<ChosenSide & Chosen> {
    const chosen = await choose(login);
    if (typeof chosen !== 'string')
      return { ...login, ...chosen, hasBroker: await hasBroker(login) };
    const problem = `${chosen} See docs/permissions.md for the roles that the token needs.`;
    if (!this.prompter.isTyped(login.given.token)) throw new ExplainedError(problem);
    remark(problem);
    const another = await this.#signIn(login.waldur.connection.side, login.given, login.url);
    return this.chooseWith(another, choose);
  }

  async #askUrl(side: Side, given: string | undefined) {
    for (;;) {
      const url = await this.prompter.ask({
        text: `The URL of the ${side} Waldur (${LETTERS[side]})`,
        flag: `--${side}-url`,
        given,
        schema: setting.waldurUrl,
      });
      const problem = this.prompter.isTyped(given) && (await probe(url, this.#runtime));
      if (!problem) return url;
      remark(`No Waldur API answers at ${url}/api/. ${problem}`);
    }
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

async function hasBroker({ url, waldur }: Login): Promise<boolean> {
  const route = brokerUrl(url, { useTls: url.startsWith('https:'), path: '/rmqws-stomp' });
  const { verdict } = await checkBroker(waldur, route, true);
  return verdict === 'ok' && waldur.hasList('/api/event-subscription-queues/');
}
