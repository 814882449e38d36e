import { styleText } from 'node:util';
import type { Limits } from '../backend/model.js';
import type { Amounts } from '../backend/usage.js';
import type {
  Description,
  ProjectSide,
  ResourceDescription,
} from '../inspection/describe/description.js';
import type { TimelineEntry } from '../inspection/describe/timeline.js';
import { mappingText } from '../inspection/records.js';
import type { Secrets } from '../telemetry/secrets.js';
import { printable } from '../telemetry/terminal.js';
import { withPlainUuids } from '../telemetry/uuids.js';
import { checkAsJson, checkLines } from './print-report.js';

const UNKNOWN = 'not known';
const bold = (text: string) => styleText('bold', printable(text), { stream: process.stdout });

export function printDescriptions(
  descriptions: Description[],
  { json, secrets }: { json?: boolean | undefined; secrets: Secrets },
): void {
  const ok = descriptions.every(({ unread }) => unread.length === 0);
  const text = json
    ? JSON.stringify({ ok, offerings: descriptions.map(asJson) }, null, 2)
    : descriptions
        .flatMap(paragraphsOf)
        .map((lines) => lines.join('\n'))
        .join('\n\n');
  console.log(withPlainUuids(secrets.redact(text)));
  process.exitCode = ok ? 0 : 1;
}

function asJson({ resources, unread, ...rest }: Description) {
  return {
    ...rest,
    resources: resources.map((each) => ({ ...each, waits: each.waits.map(checkAsJson) })),
    unread: unread.map(checkAsJson),
  };
}

function paragraphsOf({
  offering,
  backend,
  found,
  project,
  members,
  resources,
  unread,
}: Description): string[][] {
  const roles = (list: string[] | undefined, none = 'no role') =>
    list ? list.join(', ') || none : UNKNOWN;
  const place = backend && found.side === 'B' ? `in ${backend}` : `on ${found.side}`;
  const { kind, uuid, name } = found;
  const title = kind === 'order' ? `an order for "${name}"` : `the ${kind} "${name}"`;
  const paragraphs = [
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
  ];
  return unread.length > 0
    ? [...paragraphs, [bold('Not everything could be read'), ...checkLines(unread)]]
    : paragraphs;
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

function entryText({
  at,
  side,
  order,
  type,
  event,
  limits,
  counterpart,
  message,
}: TimelineEntry): string {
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
    row.map((cell, column) =>
      withPlainUuids(printable(line > 0 && column === 0 ? `  ${cell}` : cell)),
    ),
  );
  const width = (column: number) => Math.max(...cells.map((row) => row[column]?.length ?? 0));
  return cells
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(width(column)))
        .join('   ')
        .trimEnd(),
    )
    .map((line, index) => (index === 0 ? bold(line) : line));
}
