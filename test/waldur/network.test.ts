import { X509Certificate } from 'node:crypto';
import dns from 'node:dns';
import { once } from 'node:events';
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import net from 'node:net';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { WebSocketServer } from 'ws';
import { openSocket } from '../../src/events/stomp-connection.js';
import { diagnose, Network } from '../../src/waldur/network.js';
import { findingsOf, sample } from '../config/sample.js';
import { behindTls, httpProxy, listen, portOf, socksProxy } from '../support/network.js';
import { scratchFile, scratchFolder } from '../support/processes.js';

beforeEach(() => {
  for (const key of Object.keys(process.env))
    if (/_proxy$|^SSL_CERT_|^NODE_EXTRA_CA/i.test(key)) vi.stubEnv(key, undefined);
});
afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

function networkWith(environment = {}) {
  for (const [key, value] of Object.entries(environment)) vi.stubEnv(key, value);
  const network = new Network();
  onTestFinished(() => network.close());
  return network;
}

/** Answers requests with their path, and takes WebSockets. */
async function serve() {
  const server = http.createServer((request, response) => response.end(request.url));
  new WebSocketServer({ server });
  const connections = [];
  server.on('connection', (socket) => connections.push(socket));
  return { url: `http://127.0.0.1:${await listen(server)}/api/`, connections };
}

const serveTls = async () => behindTls((await serve()).url);

async function get(network, url, { caFile, verify = true, signal } = {}) {
  const options = { tls: { verify, caFile }, signal: signal ?? new AbortController().signal };
  return (await network.transport(new Request(url), options)).text();
}

async function openLink(network, url, { caFile, signal } = {}) {
  if (signal) vi.spyOn(AbortSignal, 'timeout').mockReturnValue(signal);
  const tls = { verify: true, caFile };
  const socket = await openSocket({ url: url.replace(/^http/, 'ws'), tls, network });
  socket.terminate();
  return new URL(socket.url).pathname;
}

const WAYS_OUT = [
  ['a request', get],
  ['a WebSocket', openLink],
];
const failureOf = (promise) => promise.then(() => undefined, diagnose);

describe.each(WAYS_OUT)('%s through a proxy', (_, reach) => {
  test('speaks plain HTTP to a proxy without a scheme, and logs in', async () => {
    const [site, proxy] = [await serveTls(), await httpProxy()];
    const network = networkWith({ HTTPS_PROXY: proxy.url.replace('http://', 'site:p%40ss@') });
    expect(await reach(network, site.url, site)).toBe('/api/');
    expect(proxy.tunnels).toEqual([site.port]);
    expect([...proxy.logins]).toEqual([`Basic ${btoa('site:p@ss')}`]);
  });

  test.each([
    ['HTTPS', serveTls],
    ['HTTP', serve],
  ])('reaches an %s site through a proxy that speaks TLS', async (_, start) => {
    const [site, proxy] = [await start(), await httpProxy()];
    const front = await behindTls(proxy.url, 'Proxy authority');
    const network = networkWith({ ALL_PROXY: front.url, SSL_CERT_FILE: front.caFile });
    expect(await reach(network, site.url, site)).toBe('/api/');
    expect(proxy.tunnels).toEqual([portOf(site.url)]);
  });

  test('logs in to a SOCKS proxy, and lets it resolve the name', async () => {
    const [site, proxy] = [await serve(), await socksProxy()];
    const network = networkWith({
      all_proxy: proxy.url.replace('socks5h://', 'socks5://site:p%40ss@'),
    });
    expect(await reach(network, site.url.replace('127.0.0.1', 'b.invalid'))).toBe('/api/');
    expect([proxy.names, proxy.logins]).toEqual([['b.invalid'], ['site:p@ss']]);
  });

  test.each(['http', 'https'])('tells of a refused login for %s, and hides it', async (scheme) => {
    const refuse = (socket) =>
      socket.once('data', () => socket.end('HTTP/1.1 407 No\r\ncontent-length: 0\r\n\r\n'));
    const port = await listen(net.createServer(refuse));
    const network = networkWith({ ALL_PROXY: `site:opensesame@127.0.0.1:${port}` });
    const { detail } = await failureOf(reach(network, `${scheme}://b.invalid/`));
    expect(detail).toMatch(/the proxy in ALL_PROXY.*answered 407.*password/);
    expect(detail).not.toContain('opensesame');
  });

  test('says so when a proxy is wrongly said to speak TLS', async () => {
    const network = networkWith({ HTTPS_PROXY: (await httpProxy()).url.replace('http', 'https') });
    expect((await failureOf(reach(network, 'https://b.invalid/'))).detail).toMatch(
      /the proxy in HTTPS_PROXY.*does not speak TLS/,
    );
  });
});

test('a bad proxy variable stops a command that reads no config', () => {
  expect(() => networkWith({ HTTPS_PROXY: 'ftp://p.test' })).toThrow(/^HTTPS_PROXY has an unknown/);
});

test('requests reuse a connection, and open another only to run side by side', async () => {
  const [site, network] = [await serve(), networkWith()];
  for (let count = 0; count < 3; count++) await get(network, site.url);
  expect(site.connections).toHaveLength(1);
  await Promise.all([get(network, site.url), get(network, site.url)]);
  expect(site.connections).toHaveLength(2);
});

test("a request's deadline does not end the connection that it leaves for the next", async () => {
  const [site, network, deadline] = [await serve(), networkWith(), new AbortController()];
  await get(network, site.url, deadline);
  deadline.abort();
  expect([await get(network, site.url), site.connections.length]).toEqual(['/api/', 1]);
});

test('a connection that the server has closed is not used again', async () => {
  const [site, network] = [await serve(), networkWith()];
  await get(network, site.url);
  await once(site.connections[0].end(), 'close');
  expect([await get(network, site.url), site.connections.length]).toEqual(['/api/', 2]);
});

test('closing the network closes its idle connections', async () => {
  const [site, network] = [await serve(), networkWith()];
  await get(network, site.url);
  await network.close();
  await expect.poll(() => site.connections[0].destroyed).toBe(true);
});

test.each(['POST', 'PATCH', 'DELETE'])('a %s names its host and its length', async (method) => {
  const server = http.createServer(async (request, response) => {
    const { host, 'content-length': length } = request.headers;
    response.end(JSON.stringify([host, length, await text(request)]));
  });
  const host = `127.0.0.1:${await listen(server)}`;
  const options = { tls: { verify: true }, signal: new AbortController().signal };
  const request = new Request(`http://${host}/`, { method, body: 'Jüri' });
  const reply = await networkWith().transport(request, options);
  expect(await reply.json()).toEqual([host, '5', 'Jüri']);
});

test.each([
  ['no reply', ''],
  ['half a body', 'HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\n[]'],
  ['no last chunk', 'HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n2\r\n[]\r\n'],
  ['another protocol', 'HTTP/1.1 101 Go\r\nconnection: upgrade\r\nupgrade: other\r\n\r\n'],
])('a request that gets %s fails, and may have had an effect', async (_, reply) => {
  const server = net.createServer((socket) => socket.once('data', () => socket.end(reply)));
  const url = `http://127.0.0.1:${await listen(server)}/`;
  expect(await failureOf(get(networkWith(), url))).toEqual({
    detail: 'The other side closed the connection.',
    sent: true,
    passing: true,
  });
});

test.each(['content-length: 9\r\n\r\n[]', 'transfer-encoding: chunked\r\n\r\n2\r\n[]\r\n'])(
  'the last reply on a connection is not taken for whole when it is cut: %j',
  async (rest) => {
    const reply = `HTTP/1.1 200 OK\r\nconnection: close\r\n${rest}`;
    const server = net.createServer((socket) => socket.once('data', () => socket.end(reply)));
    const url = `http://127.0.0.1:${await listen(server)}/`;
    expect(await failureOf(get(networkWith(), url))).toMatchObject({ sent: true, passing: true });
  },
);

test.each(['POST', 'PUT', 'DELETE'])(
  'a %s that dies on a reused connection is not sent again, and may have had an effect',
  async (method) => {
    const seen = [];
    const server = http.createServer((request, response) => {
      seen.push(request.method);
      if (request.method === 'GET') response.end();
      else request.socket.destroy();
    });
    const [url, network] = [`http://127.0.0.1:${await listen(server)}/`, networkWith()];
    const options = { tls: { verify: true }, signal: new AbortController().signal };
    await get(network, url);
    const write = network.transport(new Request(url, { method, body: '{}' }), options);
    expect(await failureOf(write)).toMatchObject({ sent: true });
    await get(network, url);
    expect(seen).toEqual(['GET', method, 'GET']);
  },
);

test('an error of an unknown kind may have had an effect', () => {
  expect(diagnose(new Error('Odd.'))).toEqual({ detail: 'Odd.', sent: true, passing: true });
});

test('closing the network ends a connection that is still being opened', async () => {
  const proxy = net.createServer((socket) => socket.once('data', () => proxy.emit('ask', socket)));
  const network = networkWith({ HTTPS_PROXY: `127.0.0.1:${await listen(proxy)}` });
  const failure = failureOf(get(network, 'https://b.invalid/'));
  const [socket] = await once(proxy, 'ask');
  await network.close();
  expect(await failure).toBeDefined();
  await expect.poll(() => socket.destroyed).toBe(true);
});

test('a proxy that hangs up instead of opening a tunnel is named, and asked once', async () => {
  let asked = 0;
  const proxy = net.createServer((socket) => socket.once('data', () => socket.end(() => asked++)));
  const network = networkWith({ HTTPS_PROXY: `127.0.0.1:${await listen(proxy)}` });
  expect(await failureOf(get(network, 'https://b.invalid/'))).toEqual({
    detail: expect.stringMatching(/the proxy in HTTPS_PROXY.*closed the connection/),
    sent: false,
    passing: true,
  });
  expect(asked).toBe(1);
});

describe.each(WAYS_OUT)('the deadline of %s', (_, reach) => {
  /** Gives one reply to each message that it gets, and then says no more. */
  async function stalling(replies) {
    const server = net.createServer((socket) => {
      const left = [...replies];
      socket.on('data', () =>
        left.length ? socket.write(left.shift()) : server.emit('stall', socket),
      );
    });
    return { address: `127.0.0.1:${await listen(server)}`, stalled: once(server, 'stall') };
  }

  const SOCKS_GREETING = Buffer.from([5, 0]);
  const SOCKS_GRANT = Buffer.from([5, 0, 0, 1, 127, 0, 0, 1, 0, 0]);

  test.each([
    ['the TLS handshake', undefined, []],
    ['CONNECT', 'http', []],
    ['the rest of the reply to CONNECT', 'http', [], 'HTTP/1.1 200 '],
    ['the TLS handshake in a tunnel', 'http', ['HTTP/1.1 200 OK\r\n\r\n']],
    ["the proxy's own TLS handshake", 'https', []],
    ['the SOCKS greeting', 'socks5', []],
    ['the SOCKS request', 'socks5', [SOCKS_GREETING]],
    ['the TLS handshake after SOCKS', 'socks5', [SOCKS_GREETING, SOCKS_GRANT]],
  ])('ends a wait for %s, and closes the socket', async (_, scheme, replies, lastWords = '') => {
    const { address, stalled } = await stalling(replies);
    const network = networkWith(scheme && { HTTPS_PROXY: `${scheme}://${address}` });
    const deadline = new AbortController();
    const failure = failureOf(reach(network, `https://${address}/`, deadline));
    const [socket] = await stalled;
    await new Promise((resolve) => socket.write(lastWords, resolve));
    deadline.abort(new Error('Time is up.'));
    expect((await failure).detail).toContain('Time is up.');
    await expect.poll(() => socket.destroyed).toBe(true);
  });

  test('ends a wait for the reply, and closes the socket', async () => {
    const [{ address, stalled }, deadline] = [await stalling([]), new AbortController()];
    const failure = failureOf(reach(networkWith(), `http://${address}/`, deadline));
    const [socket] = await stalled;
    deadline.abort(new Error('Time is up.'));
    expect(await failure).toMatchObject({ sent: true });
    await expect.poll(() => socket.destroyed).toBe(true);
  });

  test('ends a wait for DNS, and a late answer opens nothing', async () => {
    const lookup = vi.spyOn(dns, 'lookup').mockImplementation(() => undefined);
    const [connect, deadline] = [vi.spyOn(net, 'connect'), new AbortController()];
    const failure = failureOf(reach(networkWith(), 'https://b.invalid/', deadline));
    await expect.poll(() => lookup.mock.calls.length).toBe(1);
    deadline.abort(new Error('Time is up.'));
    expect((await failure).detail).toContain('Time is up.');
    lookup.mock.calls[0].at(-1)(null, [{ address: '127.0.0.1', family: 4 }]);
    expect(connect).not.toHaveBeenCalled();
  });
});

test('a request that a stalled proxy never passed on is known not to have been sent', async () => {
  const deadline = new AbortController();
  const proxy = net.createServer((socket) => socket.once('data', () => deadline.abort()));
  const network = networkWith({ HTTPS_PROXY: `127.0.0.1:${await listen(proxy)}` });
  expect(await failureOf(get(network, 'https://b.invalid/', deadline))).toMatchObject({
    sent: false,
    passing: true,
  });
});

describe.each(WAYS_OUT)('%s to a host with several addresses', (_, reach) => {
  /** The servers of these tests listen on the second only. */
  function twoAddresses() {
    const lookup = dns.lookup;
    const addresses = ['127.0.0.2', '127.0.0.1'].map((address) => ({ address, family: 4 }));
    vi.spyOn(dns, 'lookup').mockImplementation((host, options, callback) =>
      host === 'far.invalid'
        ? process.nextTick(callback, null, addresses)
        : lookup(host, options, callback),
    );
  }

  test('connects to the one that works', async () => {
    const url = (await serve()).url.replace('127.0.0.1', 'far.invalid');
    twoAddresses();
    expect(await reach(networkWith(), url)).toBe('/api/');
  });

  test('connects to the one that works when that host is the proxy', async () => {
    const [site, proxy] = [await serveTls(), await httpProxy()];
    twoAddresses();
    const network = networkWith({ HTTPS_PROXY: `far.invalid:${portOf(proxy.url)}` });
    expect(await reach(network, site.url, site)).toBe('/api/');
  });

  test('names the failure of each', async () => {
    const server = net.createServer();
    const port = await listen(server);
    await once(server.close(), 'close');
    twoAddresses();
    expect((await failureOf(reach(networkWith(), `http://far.invalid:${port}/`))).detail).toMatch(
      /ECONNREFUSED 127\.0\.0\.2.*ECONNREFUSED 127\.0\.0\.1/,
    );
  });
});

describe('certificate authorities', () => {
  const pemOf = ({ caFile }) => readFileSync(caFile, 'utf8');

  function folderWith(name, { caFile }, folder = scratchFolder()) {
    symlinkSync(caFile, path.join(folder, name));
    writeFileSync(path.join(folder, 'README'), 'No certificate.');
    return folder;
  }

  test.each(WAYS_OUT)('%s trusts those in the folders of SSL_CERT_DIR', async (_, reach) => {
    const site = await serveTls();
    const folders = [path.join(scratchFolder(), 'absent'), folderWith('0a1b2c3d.0', site)];
    const network = networkWith({ SSL_CERT_DIR: folders.join(':'), SSL_CERT_FILE: '' });
    expect(await reach(network, site.url)).toBe('/api/');
  });

  test('files without a hashed name count only where there is none with one', async () => {
    const [site, other] = [await serveTls(), await serveTls()];
    const SSL_CERT_DIR = folderWith('site.pem', site);
    expect(await get(networkWith({ SSL_CERT_DIR }), site.url)).toBe('/api/');
    folderWith('0a1b2c3d.0', other, SSL_CERT_DIR);
    await expect(get(networkWith(), site.url)).rejects.toThrow(/not trusted.*SSL_CERT_DIR/);
  });

  test('SSL_CERT_FILE wins over SSL_CERT_DIR', async () => {
    const [site, other] = [await serveTls(), await serveTls()];
    const SSL_CERT_DIR = folderWith('0a1b2c3d.0', site);
    const network = networkWith({ SSL_CERT_DIR, SSL_CERT_FILE: other.caFile });
    expect(await get(network, other.url)).toBe('/api/');
    expect(await failureOf(get(network, site.url))).toEqual({
      detail: expect.stringMatching(/not trusted.*SSL_CERT_FILE/),
      sent: false,
      passing: false,
    });
  });

  test('a missing SSL_CERT_FILE is named, and matters only where it is needed', async () => {
    const site = await serveTls();
    const network = networkWith({ SSL_CERT_FILE: path.join(scratchFolder(), 'absent') });
    await expect(get(network, site.url)).rejects.toThrow(/^SSL_CERT_FILE names .*cannot be read/);
    expect(await get(network, site.url, { verify: false })).toBe('/api/');
  });

  test('a trusted certificate for another name is refused', async () => {
    const [site, proxy] = [await serveTls(), await httpProxy()];
    const url = site.url.replace('127.0.0.1', 'b.invalid');
    await expect(get(networkWith({ HTTPS_PROXY: proxy.url }), url, site)).rejects.toThrow(
      /not trusted.*b\.invalid/,
    );
  });

  const withCaFile = (file) => sample.replace('verify_ssl: false', `ca_file: ${file}`);

  test.each([
    ['DER', (pem) => new X509Certificate(pem).raw],
    ['UTF-16', (pem) => Buffer.from(`\uFEFF${pem}`, 'utf16le')],
    ['a byte-order mark and CRLF', (pem) => `\uFEFF${pem.replace(/\r?\n/g, '\r\n')}`],
    ['a comment in Latin-1', (pem) => Buffer.from(`# Höyhen\n${pem}`, 'latin1')],
    ['indented lines', (pem) => pem.replace(/^/gm, '  ')],
    ['one line', (pem) => pem.replace(/\s+/g, ' ')],
    ['two files joined without a line break', (pem) => pem.trim().repeat(2)],
  ])('a ca_file in the form of %s is taken', async (_, save) => {
    const site = await serveTls();
    const caFile = scratchFile(save(pemOf(site)), 'ca.crt');
    expect(await findingsOf(withCaFile(caFile))).toEqual([]);
    expect(await get(networkWith(), site.url, { caFile })).toBe('/api/');
  });

  test.each([
    [
      'a key',
      (pem) => pem.replaceAll('CERTIFICATE', 'PRIVATE KEY'),
      /no certificate in PEM or DER/,
    ],
    ['half a certificate', (pem) => `\n${pem.slice(0, 200)}`, /certificate on line 2 is damaged/],
  ])('a ca_file that holds %s is refused at the start', async (_, save, message) => {
    const caFile = scratchFile(save(pemOf(await serveTls())), 'ca.crt');
    expect(await findingsOf(withCaFile(caFile))).toEqual([expect.stringMatching(message)]);
  });

  test('an empty ca_file is accepted', async () => {
    expect(await findingsOf(withCaFile(scratchFile('', 'ca.crt')))).toEqual([]);
  });
});
