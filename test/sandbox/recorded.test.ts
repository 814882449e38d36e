import { describe, expect, it } from 'vitest';
import { type ApiVersion, apiVersions } from '../../sandbox/index.js';
import {
  isSuperseded,
  lacksRecordings,
  type Recorded,
  recordedByRole,
  recordedCassettes,
} from '../support/recorded.js';
import { replay } from './replay/call.js';
import { sceneFor } from './replay/scene.js';

// The later recordings name neither the caller nor the precondition, so they cannot be replayed.

/** Calls that are not superseded, and still cannot be compared. */
const leftOut: Record<string, (row: Recorded, version: ApiVersion) => boolean> = {
  'the invoices were recorded in one story, whose steps are not replayed': (row) =>
    row.path === '/api/invoices/',
  'a stranger got 403 and not 404 only because usage was shown to every user': (row) =>
    row.role === 'no-role' && row.path.endsWith('/set_user_usage/'),
  'set_state_erred left a finished order done, which it no longer does': (row, version) =>
    version === '8.1' && row.state === 'after failOrder on a done order',
};

/** Guards against a change that passes by comparing less. */
const fewestCompared = { '7.9': 856, '8.0': 856, '8.1': 855 };

const current = recordedByRole.filter((row) => !isSuperseded(row));

const comparedOn = (version: ApiVersion) =>
  current.filter((row) => !Object.values(leftOut).some((applies) => applies(row, version)));

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** A reply's field names, and those in its nested lists. Nested objects hold data, not fields. */
function fieldsOf(body: unknown): string[] {
  const entries = [body].flat().filter(isObject).flatMap(Object.entries);
  const names = entries.flatMap(([name, value]) => [
    name,
    ...(Array.isArray(value) ? fieldsOf(value).map((inner) => `${name}[].${inner}`) : []),
  ]);
  return [...new Set(names)];
}

const routeOf = ({ method, path }: Recorded) => `${method} ${path}`;

/** Every field that the real server showed to anybody on a route, staff included. Any other came later. */
const knownFields = new Map<string, Set<string>>();
for (const row of recordedByRole.filter(({ status }) => status < 300)) {
  const known = knownFields.get(routeOf(row)) ?? new Set();
  knownFields.set(routeOf(row), new Set([...known, ...fieldsOf(row.body)]));
}

const isNullIn = (body: unknown, field: string) => isObject(body) && body[field] === null;

/** Some empty fields that 7.0.7 left out are null in the replies of later servers. */
const isNullLater = (row: Recorded, field: string) =>
  recordedCassettes.some((later) => routeOf(later) === routeOf(row) && isNullIn(later.body, field));

function shapeOf(body: unknown): string {
  if (typeof body === 'string' && body.includes('<html')) return 'a page of HTML';
  if (Array.isArray(body)) return body.length > 0 ? 'a list' : 'an empty list';
  return body === null ? 'nothing' : `a JSON ${typeof body}`;
}

function differences(row: Recorded, reply: { status: number; body: unknown }): string[] {
  if (reply.status !== row.status) return [`${reply.status} for ${row.status}`];
  const [shape, realShape] = [shapeOf(reply.body), shapeOf(row.body)];
  if (shape !== realShape) return [`${shape} for ${realShape}`];
  if (row.status >= 300) return [];
  const [state, realState] = [reply.body, row.body].map((body) => isObject(body) && body.state);
  if (state && realState && state !== realState) return [`state ${state} for ${realState}`];
  const shown = new Set(fieldsOf(row.body));
  const isHidden = (field: string) => {
    const [list, inner] = field.split('[].');
    // An empty nested list says nothing about the fields of its rows.
    if (inner && ![...shown].some((each) => each.startsWith(`${list}[].`))) return false;
    if (isNullIn(reply.body, field) && isNullLater(row, field)) return false;
    return !shown.has(field) && knownFields.get(routeOf(row))?.has(field);
  };
  return fieldsOf(reply.body)
    .filter(isHidden)
    .map((field) => `shows ${field}`);
}

async function compare(version: ApiVersion, row: Recorded): Promise<string[]> {
  const isEffect = /^after \w+ (by|on) /.test(row.state);
  const cause = isEffect ? recordedByRole[row.line - 2] : row;
  const scene = sceneFor(version, cause);
  if (isEffect) await replay(scene, cause);
  const label = `line ${row.line}, ${routeOf(row)} as ${row.role} (${row.state})`;
  return differences(row, await replay(scene, row)).map((each) => `${label}: ${each}`);
}

describe.skipIf(lacksRecordings)('calls recorded on a real Waldur', () => {
  it.each(apiVersions)('get the same status and no hidden field on %s', async (version) => {
    const rows = comparedOn(version);
    const found: string[] = [];
    for (const row of rows) found.push(...(await compare(version, row)));
    expect(found).toEqual([]);
    expect(rows.length).toBeGreaterThanOrEqual(fewestCompared[version]);
  });

  it.each(Object.entries(leftOut))('are left out where %s', (_, applies) => {
    expect(apiVersions.some((version) => current.some((row) => applies(row, version)))).toBe(true);
  });

  it("would notice a sandbox that shows an owner the staff's fields", async () => {
    const row = current.find(
      ({ path, role }) => path === '/api/users/me/' && role === 'provider-owner',
    )!;
    const scene = sceneFor('7.9', row);
    scene.people['provider-owner'].is_support = true;
    expect(differences(row, await replay(scene, row))).toContain('shows is_staff');
  });
});
