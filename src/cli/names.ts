// Works out what a name or an id on the command line stands for, on either side. Every command asks here.
import type { Runtime } from '../agent/runtime.js';
import { ServedOffering } from '../agent/served-offering.js';
import { sameId } from '../backend/ids.js';
import type { BackendMatch } from '../backend/inspection.js';
import type { Described } from '../inspect/description.js';
import { inspectionOf, listAllResources, listOpenOrders } from '../inspect/overview.js';
import type { FullRow } from '../inspect/overview.js';
import { SourceOrders } from '../offering/orders.js';
import { isLive } from '../offering/resources.js';
import { confirmOffering } from '../offering/verification.js';
import { groupBy } from '../runtime/collections.js';
import { ExplainedError, messageOf } from '../runtime/errors.js';
import { withPlainUuids } from '../runtime/uuids.js';
import { parseUuid } from '../waldur/values.js';

/** What one offering has of the thing that was asked for. */
interface Named extends Described {
  offering: ServedOffering;
  /** The order on A that it is, or that is open and linked to it. */
  orderUuid?: string;
}

interface Listed {
  offering: ServedOffering;
  rows: FullRow[];
}

interface Choice {
  /** Completes the sentence "No ... is called". */
  what: string;
  takes: (named: Named) => boolean;
  /** Set if nothing is changed, so that a namesake in an offering that cannot be read does no harm. */
  onlyReads?: boolean;
}

const UUID = '[0-9a-f]{8}-?(?:[0-9a-f]{4}-?){3}[0-9a-f]{12}';
const WRAPPED = new RegExp(`^(?:{|\\S*[/=]|${UUID}_)?(${UUID})(?:}|[/?#&]\\S*)?$`, 'i');

/** Takes a UUID out of braces, a URL, or a project's link, which ends in the project's UUID. */
export function unwrapped(text: string): string {
  return WRAPPED.exec(text.trim())?.[1] ?? text.trim();
}

/** Of several names that differ only in case, the one that was typed is meant. */
export function asTyped<Match extends { name: string }>(text: string, matches: Match[]): Match[] {
  const exact = matches.filter(({ name }) => name.trim() === text.trim());
  return exact.length > 0 ? exact : matches;
}

export function theOnly<Match>(
  text: string,
  matches: Match[],
  { label, ifNone }: { label: (match: Match) => string; ifNone: string },
): Match {
  const [first, ...others] = matches;
  if (first === undefined) throw new ExplainedError(ifNone);
  if (others.length === 0) return first;
  const lines = matches.map((match) => `  ${withPlainUuids(label(match))}`);
  throw new ExplainedError(
    [`"${text}" could mean any of these. Give the UUID.`, ...lines].join('\n'),
  );
}

/** The live resource on A that was named, by itself or by the counterpart that it is linked to. */
export function resourceOf({ kind, side, uuid, rows }: Named): FullRow | undefined {
  const [only, ...others] = rows.filter(
    (row) => isLive(row) && (side === 'A' || sameId(row.backend_id, uuid)),
  );
  return kind === 'resource' && others.length === 0 ? only : undefined;
}

/**
 * Lists A's resources once. The function that it returns finds the one thing that a text means, and
 * gives several parts only for a project that has resources in several offerings.
 */
export async function readNames(offerings: ServedOffering[]) {
  const failures: unknown[] = [];
  const unreadable: { error: Error; row: Record<string, unknown> }[] = [];
  async function ofEach<Item, Result>(items: Item[], look: (item: Item) => Promise<Result[]>) {
    const results = await Promise.allSettled(items.map(look));
    return results.flatMap((result) => {
      if (result.status === 'fulfilled') return result.value;
      failures.push(result.reason);
      return [];
    });
  }
  const lists = await ofEach(offerings, async (offering) => {
    const { context } = offering;
    await confirmOffering(context);
    const rows = await listAllResources(context, (_, error, row) =>
      unreadable.push({ error, row }),
    );
    return [{ offering, rows }];
  });

  async function search(text: string): Promise<Named[]> {
    const id = unwrapped(text);
    const uuid = parseUuid(id);
    const hidden = unreadable.find(({ row }) => means(text, row.name, row.uuid, row.backend_id));
    if (hidden) throw hidden.error;
    let found = lists.flatMap((list) => amongResources(list, text));
    if (found.length === 0 && uuid) found = await ofEach(lists, (list) => amongOrders(list, uuid));
    if (found.length > 0 || id === '') return found;
    return ofEach(lists, async ({ offering }) => {
      const matches = (await inspectionOf(offering)?.find?.(uuid ?? id)) ?? [];
      return matches.flatMap((match) => fromBackend(match, offering, lists));
    });
  }

  return async (text: string, choice: Choice): Promise<[Named, ...Named[]]> => {
    const found = likeliest(text, await search(text)).filter(choice.takes);
    const failure = failures[0] ?? (found.length === 0 ? unreadable[0]?.error : undefined);
    const isSure = found.length > 0 && (choice.onlyReads ?? parseUuid(unwrapped(text)));
    if (failure && !isSure)
      throw new ExplainedError(
        `"${text}" ${found.length > 0 ? 'may have a namesake, as' : 'was not found, but'} not everything could be searched. ${messageOf(failure)}`,
      );
    const parts = theOnly(text, [...groupBy(found, ({ uuid }) => uuid).values()], {
      label: ([first]) => labelOf(first),
      ifNone: `No ${choice.what} is called "${text}". Give its whole name, or its UUID on either side.`,
    });
    // Offerings that share a backend each find the same thing there.
    const [first = parts[0], ...others] = [...groupBy(parts, ({ offering }) => offering).values()]
      .map(([each]) => each)
      .filter(({ rows }) => rows.length > 0);
    return [first, ...others];
  };
}

export function servedBy(runtime: Runtime): ServedOffering[] {
  return runtime.config.offerings.map((offering) => new ServedOffering(offering, runtime));
}

/** The function that it returns finds one of A's live resources. */
export async function readResourceNames(
  runtime: Runtime,
  what: string,
  fits: (row: FullRow, served: ServedOffering) => boolean = () => true,
) {
  const named = await readNames(servedBy(runtime));
  return async (name: string) => {
    const [found] = await named(name, {
      what,
      takes: (each) => [resourceOf(each)].some((row) => row && fits(row, each.offering)),
    });
    const { uuid, name: ownName } = resourceOf(found) ?? found;
    return { served: found.offering, uuid, name: ownName };
  };
}

function means(text: string, name: unknown, ...ids: unknown[]): boolean {
  const id = unwrapped(text);
  const isName = String(name).trim().toLowerCase() === text.trim().toLowerCase();
  return id !== '' && (isName || ids.some((each) => sameId(String(each), id)));
}

/** A name is often used again after a termination, and then means the live resource. */
function likeliest(text: string, found: Named[]): Named[] {
  const resources = found.filter(({ kind }) => kind === 'resource');
  const ended = resources.filter(({ rows }) => rows.length > 0 && !rows.some(isLive));
  const meant = asTyped(
    text,
    resources.filter((each) => ended.length === resources.length || !ended.includes(each)),
  );
  const others = found.filter(({ kind }) => kind !== 'resource');
  return [...meant, ...asTyped(text, others)];
}

function labelOf({ offering, kind, side, uuid, rows: [row] }: Named): string {
  const details =
    row && kind === 'resource'
      ? `, ${row.state}, in project "${row.project_name}" of "${offering.context.name}"`
      : '';
  const label = side === 'B' && inspectionOf(offering)?.label;
  return `${uuid}: a ${kind} ${label ? `in ${label}` : `on ${side}`}${details}`;
}

function amongResources({ offering, rows }: Listed, text: string): Named[] {
  const resources = rows.filter((row) => means(text, row.name, row.uuid, row.backend_id));
  const inProjects = rows.filter((row) => means(text, row.project_name, row.project_uuid));
  const named = (kind: Named['kind'], uuid: string, name: string, rows: FullRow[]) =>
    ({ offering, kind, side: 'A', uuid, name, rows }) as const;
  return [
    ...resources.map((row) => named('resource', row.uuid, row.name, [row])),
    ...[...groupBy(inProjects, (row) => row.project_uuid)].map(([uuid, group]) =>
      named('project', uuid, group[0].project_name, group),
    ),
  ];
}

async function amongOrders({ offering, rows: all }: Listed, uuid: string): Promise<Named[]> {
  const { context } = offering;
  const order =
    (await new SourceOrders(context, undefined).find(uuid)) ??
    (await listOpenOrders(context, () => undefined)).find((row) => sameId(row.backend_id, uuid));
  if (order?.offering_uuid !== context.offeringUuid) return [];
  const rows = all.filter((row) => row.uuid === order.marketplace_resource_uuid);
  const [side, name] = [order.uuid === uuid ? 'A' : 'B', order.resource_name ?? ''] as const;
  return [{ offering, kind: 'order', side, uuid, name, rows, orderUuid: order.uuid }];
}

/** The resources on A that a match belongs to may be in any offering, since offerings may share a backend. */
function fromBackend(
  { kind, id: uuid, name, resourceIds, sourceUuid }: BackendMatch,
  foundBy: ServedOffering,
  lists: Listed[],
): Named[] {
  const isLinkedTo = (row: FullRow, id: string) => sameId(row.backend_id, id);
  const unlinkedIds = resourceIds.filter(
    (id) => !lists.some(({ rows }) => rows.some((row) => isLinkedTo(row, id))),
  );
  const belongs = (row: FullRow) =>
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
