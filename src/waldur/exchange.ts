// A request and its whole reply as plain values. `Request` and `Response` wrap each body in a web
// stream, and the first use of either loads Node's whole `fetch`, so calls to the API do without them.

import type { TlsSettings } from './connection.js';

export interface HttpRequest {
  url: string;
  method: string;
  /** The names are in lower case. */
  headers: Record<string, string>;
  body?: Buffer | undefined;
}

export interface HttpReply {
  status: number;
  /** The names are in lower case. */
  headers: ReadonlyMap<string, string>;
  body: Buffer;
}

export interface SendOptions {
  tls: TlsSettings;
  signal: AbortSignal;
}

/**
 * Sends one request, follows no redirect, and resolves once the whole reply is in. The signal ends
 * it at any stage, connecting included.
 */
export type Exchange = (request: HttpRequest, options: SendOptions) => Promise<HttpReply>;

/** An exchange in the types of `fetch`. */
export type Transport = (request: Request, options: SendOptions) => Promise<Response>;

const BODYLESS_STATUSES = [204, 205, 304];

export async function fromRequest(request: Request): Promise<HttpRequest> {
  const { url, method, headers } = request;
  const body = request.body ? Buffer.from(await request.arrayBuffer()) : undefined;
  return { url, method, headers: Object.fromEntries(headers), body };
}

export function toResponse({ status, headers, body }: HttpReply): Response {
  return new Response(BODYLESS_STATUSES.includes(status) ? null : body, {
    status,
    headers: [...headers],
  });
}

export function exchangeOver(transport: Transport): Exchange {
  return async ({ url, ...init }, options) => {
    const response = await transport(new Request(url, init), options);
    const body = Buffer.from(await response.arrayBuffer());
    return { status: response.status, headers: new Map(response.headers), body };
  };
}
