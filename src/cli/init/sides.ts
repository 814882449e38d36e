/** Settles which Waldur is A and which is B, and what is federated between them. */
import { z } from 'zod';
import { AGENT_TYPE } from '../../source/overview.js';
import { ExplainedError } from '../../telemetry/errors.js';
import { brokerRouteProblem } from '../../waldur/broker-route.js';
import type { Side } from '../../waldur/connection.js';
import { isUnsupported } from '../../waldur/errors.js';
import { brokerUrl } from '../../waldur/events.js';
import { field } from '../../waldur/values.js';
import { choose } from './lists.js';
import { listOfferings, type Offering } from './offerings.js';
import { remark } from './prompter.js';
import { clientFor, signIn, type GivenLogin, type Login, type Tools } from './sign-in.js';

const COLUMNS = { Type: (row: Offering) => row.type, State: (row: Offering) => row.state };
const SWAP_CURE = 'Give the URL and token of each Waldur for the other side.';

/** What the flags say. */
export interface GivenSides extends Record<Side, GivenLogin & { offering: string | undefined }> {
  customer: string | undefined;
  tag: string | undefined;
}

export interface ExploredSide extends Login {
  offering: Offering;
  hasBroker: boolean;
}

/** The token is valid, but its user lacks the role that this side needs. */
class UnfitToken extends ExplainedError {
  constructor(problem: string) {
    super(`${problem} See docs/permissions.md for the roles that the token needs.`);
  }
}

export async function exploreSides(flags: GivenSides, tools: Tools) {
  const { given, ...logins } = await orient(flags, tools);
  const source = await untilFit('source', logins.source, given, tools, (login) =>
    exploreSource(login, given, tools),
  );
  if (!logins.target) remark();
  const targetLogin = logins.target ?? (await signIn('target', given.target, tools));
  const target = await untilFit('target', targetLogin, given, tools, (login) =>
    exploreTarget(login, source.offering, given, tools),
  );
  const warnings = warningsOf(source.offering);
  if (warnings.length > 0 && !logins.target && (await fitsAsSource(target)))
    warnings.push(
      `A and B may be swapped, since B's token provides such an offering. ${SWAP_CURE}`,
    );
  return { source, target, warnings };
}

/** For a backend that is no Waldur. */
export async function exploreSourceAlone(given: GivenSides, tools: Tools) {
  const first = await signIn('source', given.source, tools);
  const source = await untilFit('source', first, given, tools, (login) =>
    exploreSource(login, given, tools),
  );
  return { source, warnings: warningsOf(source.offering) };
}

function warningsOf({ name, type }: Offering): string[] {
  return type === AGENT_TYPE
    ? []
    : [`"${name}" on A is of type ${type}, but the agent needs ${AGENT_TYPE} there.`];
}

/** Signs in to A. If that does not look like A, it signs in to B too, to see if they are swapped. */
async function orient(
  given: GivenSides,
  tools: Tools,
): Promise<{ given: GivenSides; source: Login; target?: Login }> {
  const { prompter, runtime } = tools;
  const source = await signIn('source', given.source, tools);
  const provided = await listOfferings(source.waldur, 'provided');
  // A script that has an offering to choose goes on, since its answers come in a fixed order.
  if (provided.some(takesAgent) || (provided.length > 0 && !prompter.isAttended))
    return { given, source };

  remark(`${source.user.username} provides no offering of type ${AGENT_TYPE} on ${source.url}.`);
  remark();
  const target = await signIn('target', given.target, tools);
  if (!(await fitsAsSource(target))) return { given, source, target };
  const finding = `A and B look swapped: the token on ${target.url} provides an offering of type ${AGENT_TYPE}, as A's must, and the token on ${source.url} does not.`;
  if (!prompter.isAttended) throw new ExplainedError(`${finding} ${SWAP_CURE}`);
  remark(finding);
  if (!(await prompter.confirm(`Take ${target.url} as A, and ${source.url} as B`)))
    return { given, source, target };
  const as = (side: Side, login: Login) => ({
    ...login,
    waldur: clientFor(side, login.url, login.token, runtime),
  });
  return {
    given: { ...given, source: given.target, target: given.source },
    source: as('source', target),
    target: as('target', source),
  };
}

function takesAgent({ type }: Offering): boolean {
  return type === AGENT_TYPE;
}

async function fitsAsSource({ waldur }: Login): Promise<boolean> {
  try {
    return (await listOfferings(waldur, 'provided')).some(takesAgent);
  } catch (error) {
    if (isUnsupported(error)) return false;
    throw error;
  }
}

async function untilFit<Explored>(
  side: Side,
  login: Login,
  given: GivenSides,
  tools: Tools,
  explore: (login: Login) => Promise<Explored>,
): Promise<Explored> {
  try {
    return await explore(login);
  } catch (error) {
    if (!(error instanceof UnfitToken) || !tools.prompter.isTyped(given[side].token)) throw error;
    remark(error.message);
    return untilFit(side, await signIn(side, given[side], tools, login.url), given, tools, explore);
  }
}

async function exploreSource(login: Login, given: GivenSides, { prompter }: Tools) {
  const { username } = login.user;
  const offerings = await listOfferings(login.waldur, 'provided', given.tag);
  if (offerings.length === 0) throw new UnfitToken(`${username} provides no offering on A.`);
  const offering = await choose(
    prompter,
    {
      what: 'offering on A',
      heading: `Offerings that ${username} provides on A`,
      flag: '--source-offering',
      given: given.source.offering,
      columns: COLUMNS,
    },
    offerings,
  );
  return { ...login, offering, hasBroker: await hasBroker(login) };
}

async function exploreTarget(login: Login, onA: Offering, given: GivenSides, { prompter }: Tools) {
  const { waldur, user } = login;
  const { username } = user;
  const offerings = await listOfferings(waldur, 'orderable', given.tag);
  if (offerings.length === 0) throw new UnfitToken(`${username} can order no offering on B.`);
  if (offerings.every(({ uuid }) => uuid === onA.uuid))
    throw new UnfitToken(`The only offering on B is A's own, so ${login.url} seems to be A again.`);
  const customers = await waldur.list(
    '/api/customers/',
    {},
    z.object({ uuid: field.uuid, name: z.string() }),
    { keep: ({ uuid }) => user.isStaff || user.rolesIn(uuid).includes('CUSTOMER.OWNER') },
  );
  if (customers.length === 0) throw new UnfitToken(`${username} owns no organisation on B.`);

  const offering = await choose(
    prompter,
    {
      what: 'offering on B',
      heading: `Offerings that ${username} can order on B`,
      flag: '--target-offering',
      given: given.target.offering,
      columns: COLUMNS,
      objection: ({ uuid }) =>
        uuid === onA.uuid
          ? "is A's own offering, which would forward orders to itself. Choose another."
          : undefined,
    },
    offerings,
  );
  const customer = await choose(
    prompter,
    {
      what: 'organisation on B',
      heading: "Organisations on B that can own the agent's projects",
      flag: '--target-customer',
      given: given.customer,
    },
    customers,
  );
  return { ...login, offering, customer, hasBroker: await hasBroker(login) };
}

async function hasBroker({ url, waldur }: Login): Promise<boolean> {
  const route = brokerUrl(url, { useTls: url.startsWith('https:'), path: '/rmqws-stomp' });
  return (
    !(await brokerRouteProblem(route, (address) =>
      waldur.fetchAnonymously(new Request(address)),
    )) && (await waldur.hasList('/api/event-subscription-queues/'))
  );
}
