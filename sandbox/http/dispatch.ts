import { anonymousUser } from '../model/people.js';
import { notAllowed, Refusal } from '../model/refusal.js';
import type { Site } from '../model/site.js';
import { parseUuid } from '../model/table.js';
import { beginMonths } from '../model/usage.js';
import { authenticate } from './auth.js';
import { type Handler, hasRoute, type Reply, type Routes } from './call.js';

/** Handlers by path pattern, then by method. */
export type Router = Map<string, Map<string, Handler>>;

export function compile(routes: Routes): Router {
  const router: Router = new Map();
  for (const [key, handler] of Object.entries(routes)) {
    const [method = '', pattern = ''] = key.split(' ');
    router.set(pattern, (router.get(pattern) ?? new Map<string, Handler>()).set(method, handler));
  }
  return router;
}

export function htmlPage(status: number, title: string): Response {
  const page = `<!doctype html>\n<html lang="en"><title>${title}</title><h1>${title}</h1></html>\n`;
  return new Response(page, { status, headers: { 'Content-Type': 'text/html; charset=utf-8' } });
}

function findRoute(router: Router, site: Site, pathname: string) {
  if (!pathname.startsWith('/api/')) return undefined;
  const segments = pathname.slice('/api/'.length).replace(/\/$/, '').split('/');
  const shape = segments.map((segment) => (parseUuid(segment) ? ':uuid' : segment));
  // A malformed id still reaches its view, which answers 404 in JSON.
  const candidates = shape.length > 1 ? [shape, shape.with(1, ':uuid')] : [shape];
  for (const pattern of candidates) {
    const handlers = [...(router.get(pattern.join('/')) ?? [])].filter(([, handler]) =>
      hasRoute(site, handler),
    );
    if (handlers.length === 0) continue;
    const ids = segments.filter((_, index) => pattern[index] === ':uuid');
    return { handlers: new Map(handlers), ids };
  }
  return undefined;
}

function parseBody(contentType: string, text: string): unknown {
  if (text === '') return {};
  if (contentType.startsWith('application/x-www-form-urlencoded')) {
    return Object.fromEntries(new URLSearchParams(text));
  }
  if (!contentType.startsWith('application/json')) {
    throw new Refusal(415, { detail: `Unsupported media type "${contentType}" in request.` });
  }
  try {
    return JSON.parse(text);
  } catch {
    throw new Refusal(400, { detail: 'JSON parse error.' });
  }
}

/** Noted as each reply is made, so that a log need not parse the body again. */
const rowCounts = new WeakMap<Response, number>();

/** The items of a list, 1 for a single object, and 0 for a refusal or an empty body. */
export const rowsOf = (response: Response): number => rowCounts.get(response) ?? 0;

/** Makes the response that carries a reply's JSON. */
export type NewResponse = (json: string, init: ResponseInit) => Response;

function toResponse(
  { status, body, headers }: Reply,
  method: string,
  newResponse: NewResponse,
): Response {
  if (status === 500) return htmlPage(500, 'Server Error (500)');
  if (body === undefined) return new Response(null, { status, headers });
  const init = { status, headers: { 'Content-Type': 'application/json', ...headers } };
  if (method === 'HEAD') return new Response(null, init);
  const response = newResponse(JSON.stringify(body), init);
  if (response.ok) rowCounts.set(response, Array.isArray(body) ? body.length : 1);
  return response;
}

/** What Django REST framework says of any route. It looks up no object, and checks no role. */
const description = {
  name: 'Waldur',
  description: '',
  renders: ['application/json', 'text/html'],
  parses: ['application/json', 'application/x-www-form-urlencoded', 'multipart/form-data'],
};

export async function dispatch(
  router: Router,
  site: Site,
  request: Request,
  newResponse: NewResponse,
): Promise<Response> {
  const { method, headers } = request;
  const respond = (reply: Reply) => toResponse(reply, method, newResponse);
  const url = new URL(request.url);
  const route = findRoute(router, site, url.pathname);
  if (!route) return htmlPage(404, 'Not Found');
  if (!url.pathname.endsWith('/')) {
    return respond({ status: 301, headers: { Location: `${url.pathname}/${url.search}` } });
  }

  const isRead = method === 'GET' || method === 'HEAD';
  const text = isRead ? '' : await request.text();
  try {
    const handler = route.handlers.get(isRead ? 'GET' : method);
    const isAnonymous = handler?.isPublic === true && !headers.has('authorization');
    const token = isAnonymous ? undefined : authenticate(site, headers);
    if (method === 'OPTIONS') return respond({ status: 200, body: description });
    if (!handler) throw notAllowed(`Method "${method}" not allowed.`);
    const body = parseBody(headers.get('content-type') ?? '', text);
    if (!isRead) site.revision++;
    beginMonths(site);
    const apiRoot = `${url.origin}/api/`;
    const user = token?.user ?? anonymousUser();
    const call = { site, token, user, url, apiRoot, ids: route.ids, body };
    return respond(await handler(call));
  } catch (error) {
    if (error instanceof Refusal) return respond(error);
    throw error;
  }
}
