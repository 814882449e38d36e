import type { Caller } from '../model/access.js';
import { notFound } from '../model/refusal.js';
import type { ApiVersion, Site } from '../model/site.js';
import type { Row, Table } from '../model/table.js';

/** A request that has found its route. */
export interface Call extends Caller {
  url: URL;
  /** Such as `http://host/api/`, from the request's own address. */
  apiRoot: string;
  /** The path's `:uuid` segments, in order. */
  ids: string[];
  body: unknown;
}

export interface Reply {
  status: number;
  body?: unknown;
  headers?: Record<string, string>;
}

export interface Handler {
  (call: Call): Reply | Promise<Reply>;
  /** The first version that has the route. */
  since?: ApiVersion;
  /** For a route that only some sites of that version have. */
  existsOn?: (site: Site) => boolean;
  /** Whether the route also answers a request that has no token. */
  isPublic?: boolean;
}

/** Handlers by method and path, such as `POST projects/:uuid/add_user`. */
export type Routes = Record<string, Handler>;

export function since(version: ApiVersion, routes: Routes): Routes {
  const gate = (handler: Handler) =>
    Object.assign((call: Call) => handler(call), { since: version });
  return Object.fromEntries(Object.entries(routes).map(([key, handler]) => [key, gate(handler)]));
}

export function onlyWhere(existsOn: (site: Site) => boolean, routes: Routes): Routes {
  const gate = (handler: Handler) => Object.assign((call: Call) => handler(call), { existsOn });
  return Object.fromEntries(Object.entries(routes).map(([key, handler]) => [key, gate(handler)]));
}

export function hasRoute(site: Site, { since, existsOn }: Handler): boolean {
  return (!since || site.isAtLeast(since)) && (existsOn?.(site) ?? true);
}

export function withoutToken(routes: Routes): Routes {
  const open = (handler: Handler) =>
    Object.assign((call: Call) => handler(call), { isPublic: true });
  return Object.fromEntries(Object.entries(routes).map(([key, handler]) => [key, open(handler)]));
}

export const ok = (body?: unknown): Reply => ({ status: 200, body });

export const noContent = (): Reply => ({ status: 204 });

export function created(body?: Record<string, unknown>): Reply {
  const headers = typeof body?.url === 'string' ? { Location: body.url } : undefined;
  return { status: 201, body, headers };
}

export function link(call: Call, collection: string, row: { uuid: string } | null | undefined) {
  return row ? `${call.apiRoot}${collection}/${row.uuid}/` : null;
}

/** The row that the path names. One that the caller may not see does not exist. */
export function rowAt<T extends Row>(
  call: Call,
  table: Table<T>,
  isVisible: (call: Call, row: T) => boolean = () => true,
): T {
  const row = table.get(call.ids[0] ?? '');
  if (!row || !isVisible(call, row))
    throw notFound(table.model && `No ${table.model} matches the given query.`);
  return row;
}
