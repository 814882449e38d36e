import { Network } from '../../src/waldur/network.js';

/** Waldur's public API, with none of the agent's client but its proxy and TLS settings. */
export class Rest {
  constructor({ baseUrl, token, tls, proxy }) {
    this.url = `${baseUrl}/api/`;
    this.authorization = `${token.startsWith('w_') ? 'Bearer' : 'Token'} ${token}`;
    this.tls = tls;
    this.network = new Network(proxy);
  }

  send(request) {
    return this.network.transport(request, { tls: this.tls, signal: AbortSignal.timeout(60_000) });
  }

  async call(method, path, body) {
    const headers = { authorization: this.authorization, 'content-type': 'application/json' };
    const response = await this.send(
      new Request(this.url + path, { method, headers, body: JSON.stringify(body) }),
    );
    const text = await response.text();
    if (response.ok) return text ? JSON.parse(text) : undefined;
    const error = new Error(
      `${method} ${this.url}${path} answered ${response.status}: ${text.slice(0, 300)}`,
    );
    throw Object.assign(error, { status: response.status });
  }

  get = (path) => this.call('GET', path);
  post = (path, body = {}) => this.call('POST', path, body);
  delete = (path) => this.call('DELETE', path);
  order = (uuid) => this.get(`marketplace-orders/${hex(uuid)}/`);
  resource = (uuid) => this.get(`marketplace-resources/${hex(uuid)}/`);
}

export const hex = (uuid) => uuid.replaceAll('-', '').toLowerCase();
export const dashed = (uuid) => hex(uuid).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
