/** The questions that `init` asks about each Waldur: its URL, token and offering. */
import { z } from 'zod';
import { setting } from '../../config/settings.js';
import { ExplainedError } from '../../telemetry/errors.js';
import { brokerRouteProblem } from '../../waldur/broker-route.js';
import { brokerUrl } from '../../waldur/events.js';
import { tokenUser } from '../../waldur/token-user.js';
import type { WaldurClient } from '../../waldur/client.js';
import type { Side } from '../../waldur/connection.js';
import { field, parseUuid } from '../../waldur/values.js';
import type { Runtime } from '../../agent/runtime.js';
import { say, type Prompter } from './prompter.js';

const offeringRow = z.object({
  uuid: field.uuid,
  name: z.string(),
  type: z.string(),
  state: z.string(),
  tags: z.array(z.object({ name: z.string() })).optional(),
  components: z.array(
    z.object({
      type: z.string(),
      name: z.string(),
      measured_unit: field.text.default(''),
      billing_type: z.string(),
    }),
  ),
});

export interface SideAnswers {
  url: string | undefined;
  token: string | undefined;
  offering: string | undefined;
  tag: string | undefined;
}

/** Signs in to one side, and settles which of its offerings is meant. */
export async function exploreSide(
  side: Side,
  answers: SideAnswers,
  prompter: Prompter,
  { clients, log }: Runtime,
) {
  const letter = side === 'source' ? 'A' : 'B';
  const url = await prompter.ask({
    text: `The URL of the ${side} Waldur (${letter})`,
    flag: `--${side}-url`,
    given: answers.url,
    schema: setting.waldurUrl,
  });
  const token = await prompter.ask({
    text: `The token on ${letter}`,
    flag: `--${side}-token`,
    given: answers.token,
    schema: setting.token,
    isSecret: true,
  });
  const waldur = clients.connect(
    { side, baseUrl: url, credentials: { token }, tls: { verify: true } },
    'init',
    log,
  );
  const user = await tokenUser(waldur);
  say(`Signed in to ${letter} as ${user.username}.`);

  const offerings = await listOfferings(waldur, answers.tag);
  const offering = await choose(
    prompter,
    { what: `offering on ${letter}`, flag: `--${side}-offering`, given: answers.offering },
    offerings,
    (row) => `${row.type}, ${row.state}`,
  );
  const route = brokerUrl(url, { useTls: url.startsWith('https:'), path: '/rmqws-stomp' });
  const hasBroker =
    !(await brokerRouteProblem(route, (request) => waldur.fetchAnonymously(request))) &&
    (await waldur.hasList('/api/event-subscription-queues/'));
  return { url, token, waldur, user, offering, hasBroker };
}

/**
 * Any provider can put any tag on an offering, so a tag only narrows the list. The config names the
 * chosen one by UUID.
 */
async function listOfferings(waldur: WaldurClient, tag: string | undefined) {
  const path =
    waldur.connection.side === 'source'
      ? '/api/marketplace-provider-offerings/'
      : '/api/marketplace-public-offerings/';
  if (tag) {
    const keep = (row: z.output<typeof offeringRow>) =>
      row.tags?.some(({ name }) => name.toLowerCase() === tag.toLowerCase()) ?? false;
    const tagged = await waldur.list(path, { query: { tag_name: [tag] } }, offeringRow, { keep });
    if (tagged.length > 0) return tagged;
    say(`No offering there has the tag ${tag}, so all are listed.`);
  }
  return waldur.list(path, {}, offeringRow, { keep: ({ state }) => state !== 'Archived' });
}

export async function choose<Row extends { uuid: string; name: string }>(
  prompter: Prompter,
  { what, flag, given }: { what: string; flag: string; given: string | undefined },
  rows: Row[],
  describe: (row: Row) => string = () => '',
): Promise<Row> {
  const [only, ...others] = rows;
  if (!only)
    throw new ExplainedError(
      `The token sees no ${what} that it could use. See docs/permissions.md for the roles that it needs.`,
    );
  if (given === undefined) {
    for (const [index, row] of rows.entries())
      say(`  ${index + 1}. ${[row.name, describe(row), row.uuid].filter(Boolean).join('  ')}`);
    if (others.length === 0) return only;
  }
  const schema = z.string().transform((text, context) => {
    const [row, ...twins] = rows.filter(
      ({ uuid, name }, index) =>
        [String(index + 1), name].includes(text) || uuid === parseUuid(text),
    );
    if (row && twins.length === 0) return row;
    context.addIssue(
      `does not name exactly one ${what}. There are: ${rows.map(({ name, uuid }) => `${name} (${uuid})`).join(', ')}.`,
    );
    return z.NEVER;
  });
  return prompter.ask({ text: `The ${what}`, flag, given, schema });
}
