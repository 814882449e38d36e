import { InvalidArgumentError, type Command } from 'commander';
import type { Runtime } from '../../agent/runtime.js';
import { prepareOfferings } from '../../agent/start.js';
import type { Limits } from '../../backend/model.js';
import type { Amounts } from '../../backend/usage.js';
import { Describer, type Description, type ProjectSide } from '../../inspect/description.js';
import type { ResourceDescription, TimelineEntry } from '../../inspect/description.js';
import { mappingText } from '../../inspect/records.js';
import { addMonths, monthAt, monthRange } from '../../offering/months.js';
import type { Check } from '../../report/finding.js';
import { alignColumns, printable } from '../../runtime/terminal.js';
import { Examination } from '../examination.js';
import { readNames } from '../names.js';
import { quietRuntime, viewCommand, type ConfigOptions } from '../offering-commands.js';
import { checkAsJson, checkLines, paint, print, type Output } from '../print-report.js';

const MOST_MONTHS = 60;
const UNKNOWN = 'not known';
const bold = (text: string) => paint('bold', text);

export function describeCommand(): Command {
  return viewCommand(
    'describe',
    'Shows both sides of a resource, an order or a project, and what it waits for, without writing. Exits 1 if it is not found, or cannot be read whole.',
    '"Climate model"',
  )
    .argument('<name or UUID>', 'on either side')
    .option('--months <count>', 'how many months of usage to show', monthCount, 3)
    .action(async (text: string, options: ConfigOptions & { months: number }) => {
      const runtime = await quietRuntime(options, { purpose: 'describe' });
      const descriptions = await describeSubject(runtime, text, options.months);
      printDescriptions(descriptions, { ...options, secrets: runtime.secrets });
    });
}

function monthCount(text: string): number {
  if (/^[1-9]\d*$/.test(text) && Number(text) <= MOST_MONTHS) return Number(text);
  throw new InvalidArgumentError(`Give a whole number from 1 to ${MOST_MONTHS}.`);
}

export async function describeSubject(
  runtime: Runtime,
  text: string,
  monthsShown: number,
): Promise<Description[]> {
  const present = monthAt(runtime.clock.now(), runtime.config.settings.timezone);
  const months = monthRange(addMonths(present, 1 - monthsShown), present);
  const offerings = prepareOfferings(runtime);
  const examination = new Examination(runtime, offerings);
  const named = await readNames(offerings.map(({ served }) => served));
  const parts = await named(text, {
    what: 'resource, order or project of the configured offerings',
    takes: ({ rows, orderUuid }) => rows.length > 0 || !orderUuid,
    onlyReads: true,
  });
  const descriptions = parts.map((part) => {
    const { offering: served, rows, unlinkedIds = [] } = part;
    // A resource that nothing is linked to may be the orphan of any offering.
    const asked = offerings.filter((each) => each.served === served || unlinkedIds.length > 0);
    return new Describer(served, months).describe(part, async (orderUuids) => {
      const looks = asked.map((each) =>
        examination.look(each, { rows: each.served === served ? rows : [], orderUuids, months }),
      );
      return (await Promise.all(looks)).flat();
    });
  });
  return Promise.all(descriptions);
}

export function printDescriptions(descriptions: Description[], { json, secrets }: Output): void {
  const ok = descriptions.every(({ unread }) => unread.length === 0);
  print(descriptions, secrets, (shown) =>
    json
      ? JSON.stringify({ ok, offerings: shown.map(asJson) }, null, 2)
      : shown
          .flatMap(paragraphsOf)
          .map((lines) => lines.join('\n'))
          .join('\n\n'),
  );
  process.exitCode = ok ? 0 : 1;
}

function asJson({ resources, waits, unread, ...rest }: Description) {
  return {
    ...rest,
    resources: resources.map((each) => ({ ...each, waits: each.waits.map(checkAsJson) })),
    waits: waits.map(checkAsJson),
    unread: unread.map(checkAsJson),
  };
}

function paragraphsOf(description: Description): string[][] {
  const { offering, backend, found, project, members, resources, waits, unread } = description;
  const roles = (list: string[] | undefined, none = 'no role') =>
    list ? list.join(', ') || none : UNKNOWN;
  const place = backend && found.side === 'B' ? `in ${backend}` : `on ${found.side}`;
  const { kind, uuid, name } = found;
  const title = kind === 'order' ? `an order for "${name}"` : `the ${kind} "${name}"`;
  const listed = (heading: string, checks: Check[]) =>
    checks.length > 0 ? [[bold(heading), ...checkLines(checks)]] : [];
  return [
    [printable(`${uuid} is ${title} ${place}, in the offering "${offering}".`)],
    ...resources.flatMap((resource) => resourceParagraphs(resource, backend)),
    table([['Project', 'A', backend ?? 'B'], ...sideRows(project, commonFields(backend))]),
    members.length > 0
      ? table([
          ['Members', 'A', backend ?? 'B'],
          ...members.map(({ username, login, a, b }) => [
            login === undefined || login === username
              ? username
              : `${username} (${login || 'no login'})`,
            roles(a),
            roles(b, backend && 'no access'),
          ]),
        ])
      : [`${bold('Members')}: none are listed.`],
    ...listed('What the project waits for', waits),
    ...listed('Not everything could be read', unread),
  ];
}

type Fields<Side> = Record<string, (side: Side) => string | undefined>;

/** The ids of a backend that is no Waldur need not be UUIDs. */
const commonFields = (backend: string | undefined): Fields<ProjectSide> => ({
  Name: ({ name }) => name,
  [backend ? 'Id' : 'UUID']: ({ uuid }) => uuid,
  Link: ({ link }) => (link === '' ? 'none' : link),
  'End date': ({ end_date }) => (end_date === null ? 'none' : end_date),
});

function sideRows<Side>(
  { a, b }: Record<'a' | 'b', Side | null | undefined>,
  fields: Fields<Side>,
): string[][] {
  return Object.entries(fields).map(([label, read], index) => {
    const cell = (side: Side | null | undefined) => {
      if (side) return read(side) ?? '';
      if (index > 0) return '';
      return side === null ? '(none)' : `(${UNKNOWN})`;
    };
    return [label, cell(a), cell(b)];
  });
}

function resourceParagraphs(
  resource: ResourceDescription,
  backend: string | undefined,
): string[][] {
  const { a, b, mapping, usage, timeline, waits } = resource;
  const rows = sideRows(resource, {
    ...commonFields(backend),
    State: ({ state }) => state,
    Limits: ({ limits }) => amountsText(limits),
  });
  if (mapping?.converted_limits)
    rows.push(["A's, converted", '', amountsText(mapping.converted_limits)]);
  rows.push(...Object.entries(b?.details ?? {}).map(([label, text]) => [label, '', text]));
  const other = backend ?? 'B';
  const remaps = (mapping?.record?.mappings ?? []).flatMap(({ from, at, ...rest }) =>
    from
      ? `From ${from}: ${mappingText(rest)}${at ? ` (remapped on ${at.slice(0, 10)})` : ''}`
      : [],
  );
  const origin = mapping?.record?.mappings.length ? 'stored with the resource' : "the config's";
  const notes = [
    ...(mapping ? [`Mapping, ${origin}: ${mappingText(mapping)}`] : []),
    ...remaps,
    ...(a?.error ? [`Error on A: ${a.error.replaceAll('\n', ' ')}`] : []),
  ];
  const uuid = a?.uuid ?? b?.uuid;
  return [
    [...table([['Resource', 'A', other], ...rows]), ...notes.map((note) => `  ${printable(note)}`)],
    table([
      ['Usage', 'A', other, `${other}'s, converted`],
      ...usage.map((each) => [each.month, ...[each.a, each.b, each.converted].map(amountsText)]),
    ]),
    [
      bold('Timeline, in UTC'),
      ...timeline.map((entry) => `  ${printable(entryText(entry))}`),
      ...(uuid
        ? [`  Changes that needed no order are in the agent's log: search it for ${uuid}.`]
        : []),
    ],
    [bold('What it waits for'), ...(waits.length > 0 ? checkLines(waits) : ['  Nothing.'])],
  ];
}

function entryText(entry: TimelineEntry): string {
  const { at, side, order, type, event, limits, counterpart, message } = entry;
  const other = counterpart ? ` It goes with ${counterpart} on ${side === 'A' ? 'B' : 'A'}.` : '';
  const what =
    event === 'placed'
      ? `was placed${limits ? `, for ${amountsText(limits)}` : ''}.${other}`
      : `is ${event}. ${message ?? ''}`;
  return `${at.slice(0, 19).replace('T', ' ')}  ${side}  ${type} order ${order} ${what}`.trimEnd();
}

function amountsText(amounts: Amounts | Limits | undefined): string {
  if (!amounts) return UNKNOWN;
  return (
    Object.entries(amounts)
      .map(([type, amount]) => `${type} ${amount}`)
      .join(', ') || 'none'
  );
}

/** The first row is the heading, and the others are indented under it. */
function table(rows: string[][]): string[] {
  const cells = rows.map((row, line) =>
    row.map((cell, column) => printable(line > 0 && column === 0 ? `  ${cell}` : cell)),
  );
  return alignColumns(cells, '   ').map((line, index) => (index === 0 ? bold(line) : line));
}
