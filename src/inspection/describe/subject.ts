// Works out what a name or a UUID stands for, on either side.
import { sameId } from '../../backend/ids.js';
import type { BackendMatch, InspectionBackend } from '../../backend/inspection.js';
import { groupBy } from '../../engine/collections.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { findOrder, listAllResources, type DescribedRow } from '../../source/overview.js';
import { confirmOffering } from '../../source/verification.js';
import { ExplainedError, messageOf } from '../../telemetry/errors.js';
import { parseUuid } from '../../waldur/values.js';

export interface Searched {
  context: OfferingContext;
  inspection: InspectionBackend | undefined;
}

/** What one offering has of the thing that was asked for. */
export interface Subject<Offering extends Searched = Searched> {
  offering: Offering;
  kind: BackendMatch['kind'];
  side: 'A' | 'B';
  uuid: string;
  name: string;
  /** Its resources on A. */
  rows: DescribedRow[];
  /** Its resources on the backend to which nothing on A is linked. */
  unlinkedIds: string[];
}

interface Listed<Offering> {
  offering: Offering;
  rows: DescribedRow[];
}

const UUID = /[0-9a-f]{8}-?(?:[0-9a-f]{4}-?){3}[0-9a-f]{12}/gi;

/** Also takes a UUID in braces, a URL, and a project's link, which ends in the project's UUID. */
function uuidIn(text: string): string | undefined {
  return parseUuid(text.match(UUID)?.at(-1) ?? '');
}

/** Gives several only for a project that has resources in several offerings. */
export async function findSubject<Offering extends Searched>(
  offerings: Offering[],
  text: string,
): Promise<Subject<Offering>[]> {
  const failures: unknown[] = [];
  const ofEach = async <Item, Found>(items: Item[], look: (item: Item) => Promise<Found[]>) => {
    const results = await Promise.allSettled(items.map(look));
    return results.flatMap((result) => {
      if (result.status === 'fulfilled') return result.value;
      failures.push(result.reason);
      return [];
    });
  };
  const lists = await ofEach(offerings, async (offering) => {
    await confirmOffering(offering.context);
    const rows = await listAllResources(offering.context, (_, error) => failures.push(error));
    return [{ offering, rows }];
  });

  const uuid = uuidIn(text);
  let found = lists.flatMap((list) => amongResources(list, text, uuid));
  if (found.length === 0 && uuid) found = await ofEach(lists, (list) => amongOrders(list, uuid));
  if (found.length === 0)
    found = await ofEach(lists, async ({ offering }) => {
      const matches = (await offering.inspection?.find?.(uuid ?? text.trim())) ?? [];
      return matches.flatMap((match) => fromBackend(match, offering, lists));
    });

  const candidates = [...groupBy(found, (each) => each.uuid).values()];
  const [only] = candidates;
  if (only && candidates.length === 1) {
    // Offerings that share a backend each find the same thing there.
    const distinct = [...groupBy(only, ({ offering }) => offering).values()].map(
      ([first]) => first,
    );
    const onA = distinct.filter(({ rows }) => rows.length > 0);
    return onA.length > 0 ? onA : distinct.slice(0, 1);
  }
  if (only) {
    const lines = candidates.map(([each]) => `  ${candidateText(each)}`);
    throw new ExplainedError(
      [`"${text}" could mean any of these. Give the UUID.`, ...lines].join('\n'),
    );
  }
  throw new ExplainedError(
    failures.length > 0
      ? `"${text}" was not found, but not everything could be searched. ${messageOf(failures[0])}`
      : `No resource, order or project of the configured offerings is called "${text}", on A or on the backend. Give its whole name, or its UUID on either side.`,
  );
}

function candidateText({ offering, kind, side, uuid, rows: [row] }: Subject): string {
  const details =
    row && kind === 'resource' ? `, ${row.state}, in project "${row.project_name}"` : '';
  const label = side === 'B' && offering.inspection?.label;
  return `${uuid}: a ${kind} ${label ? `in ${label}` : `on ${side}`}${details}`;
}

function amongResources<Offering extends Searched>(
  { offering, rows }: Listed<Offering>,
  text: string,
  uuid: string | undefined,
): Subject<Offering>[] {
  const isNamed = (name: string) => name.toLowerCase() === text.trim().toLowerCase();
  const base = { offering, side: 'A' as const, unlinkedIds: [] };
  const resources = rows.filter(
    (row) =>
      row.uuid === uuid ||
      isNamed(row.name) ||
      (row.backend_id !== '' && sameId(row.backend_id, uuid ?? text)),
  );
  const inProjects = rows.filter((row) => row.project_uuid === uuid || isNamed(row.project_name));
  return [
    ...resources.map((row) => ({
      ...base,
      kind: 'resource' as const,
      uuid: row.uuid,
      name: row.name,
      rows: [row],
    })),
    ...[...groupBy(inProjects, (row) => row.project_uuid)].map(([project, group]) => ({
      ...base,
      kind: 'project' as const,
      uuid: project,
      name: group[0].project_name,
      rows: group,
    })),
  ];
}

async function amongOrders<Offering extends Searched>(
  { offering, rows }: Listed<Offering>,
  uuid: string,
): Promise<Subject<Offering>[]> {
  const order = await findOrder(offering.context, uuid);
  return rows
    .filter((row) => row.uuid === order?.marketplace_resource_uuid)
    .map((row) => ({
      offering,
      kind: 'order',
      side: 'A',
      uuid,
      name: row.name,
      rows: [row],
      unlinkedIds: [],
    }));
}

/** The resources on A that a match belongs to may be in any offering, since offerings may share a backend. */
function fromBackend<Offering extends Searched>(
  { kind, id: uuid, name, resourceIds, sourceUuid }: BackendMatch,
  foundBy: Offering,
  lists: Listed<Offering>[],
): Subject<Offering>[] {
  const isLinkedTo = (row: DescribedRow, id: string) => sameId(row.backend_id, id);
  const unlinkedIds = resourceIds.filter(
    (id) => !lists.some(({ rows }) => rows.some((row) => isLinkedTo(row, id))),
  );
  const belongs = (row: DescribedRow) =>
    resourceIds.some((id) => isLinkedTo(row, id)) ||
    sourceUuid === (kind === 'project' ? row.project_uuid : row.uuid);
  const onA = lists
    .map(({ offering, rows }) => ({ offering, rows: rows.filter(belongs) }))
    .filter(({ rows }) => rows.length > 0);
  return (onA.length > 0 ? onA : [{ offering: foundBy, rows: [] }]).map((each, index) => ({
    ...each,
    kind,
    side: 'B',
    uuid,
    name,
    unlinkedIds: index === 0 ? unlinkedIds : [],
  }));
}
