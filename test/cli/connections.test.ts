import http from 'node:http';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { behindTls, httpProxy, listen, portOf, socksProxy } from '../support/network.js';
import { launch, run, scratchFile } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';

async function forwardOne(sandbox, env) {
  const order = await sandbox.a.order();
  const agent = await run('waldur-site-agent', ['-c', scratchFile(sandbox.config), '--once'], {
    env,
  });
  expect([order.state, agent.code], agent.stdout + agent.stderr).toEqual(['done', 0]);
  return agent;
}

/** An outage is logged once, by whichever step meets it first. */
async function firstFailure(sandbox) {
  await sandbox.a.order();
  const agent = launch('waldur-site-agent', ['-c', scratchFile(sandbox.config)]);
  const failure = () => agent.logs.find(({ outage }) => outage);
  await expect.poll(failure).toBeDefined();
  return failure().reason;
}

async function serveOverTls() {
  const sandbox = await serveSandbox();
  const [a, b] = [
    await behindTls(sandbox.source.info.api_url),
    await behindTls(sandbox.target.info.api_url),
  ];
  sandbox.offering.waldur_api_url = a.url;
  sandbox.settings.target_api_url = b.url;
  return { sandbox, a, b };
}

describe('TLS', () => {
  test('each side trusts its own private authority, also through a proxy', async () => {
    const { sandbox, a, b } = await serveOverTls();
    sandbox.offering.ca_file = a.caFile;
    sandbox.settings.target_ca_file = b.caFile;
    const proxy = await httpProxy();
    await forwardOne(sandbox, { HTTPS_PROXY: proxy.url });
    expect(new Set(proxy.tunnels)).toEqual(new Set([a.port, b.port]));
  });

  test.each(['SSL_CERT_FILE', 'NODE_EXTRA_CA_CERTS'])(
    '%s and target_verify_ssl apply',
    async (variable) => {
      const { sandbox, a } = await serveOverTls();
      sandbox.settings.target_verify_ssl = false;
      await forwardOne(sandbox, { [variable]: a.caFile });
    },
  );

  test('verify_ssl: false does not reach B, and the error names the cure', async () => {
    const { sandbox } = await serveOverTls();
    sandbox.offering.verify_ssl = false;
    expect(await firstFailure(sandbox)).toMatch(
      /target Waldur.*certificate is not trusted.*target_ca_file/,
    );
  });
});

describe('proxies', () => {
  test.each([
    ['HTTP', httpProxy],
    ['SOCKS', socksProxy],
  ])('a global_proxy for %s carries the calls to both sides', async (_, start) => {
    const [sandbox, proxy] = [await serveSandbox(), await start()];
    sandbox.config.global_proxy = proxy.url;
    await forwardOne(sandbox);
    expect(new Set(proxy.tunnels)).toEqual(
      new Set([sandbox.source, sandbox.target].map(({ info }) => portOf(info.api_url))),
    );
  });

  test.each([
    ['Waldur', { waldur_api_url: 'https://a.invalid/api/' }],
    [
      'the OIDC issuer',
      {
        waldur_api_token: '',
        oidc_token_url: 'https://issuer.invalid/token',
        oidc_client_id: 'agent',
        oidc_client_secret: 'client-secret',
      },
    ],
  ])('a proxy that stalls on the way to %s is given up on, and named', async (_, settings) => {
    const sandbox = await serveSandbox();
    Object.assign(sandbox.offering, settings);
    sandbox.config.request_timeout_seconds = 1;
    const env = { HTTPS_PROXY: `127.0.0.1:${await listen(net.createServer())}` };
    const agent = launch('waldur-site-agent', ['-c', scratchFile(sandbox.config)], { env });
    await expect
      .poll(() => agent.logs.map(({ reason }) => reason).join())
      .toMatch(/the proxy in HTTPS_PROXY.*No reply came within 1 s/);
  });

  test('HTTP_PROXY, with a login, and NO_PROXY apply', async () => {
    const [sandbox, proxy] = [await serveSandbox(), await httpProxy()];
    const HTTP_PROXY = proxy.url.replace('//', '//site:opensesame@');
    await forwardOne(sandbox, { HTTP_PROXY, NO_PROXY: new URL(sandbox.source.info.api_url).host });
    expect(new Set(proxy.tunnels)).toEqual(new Set([portOf(sandbox.target.info.api_url)]));
    expect(proxy.logins).toEqual(new Set([`Basic ${btoa('site:opensesame')}`]));
  });
});

test('OIDC client credentials are exchanged once, and again when A rejects the token', async () => {
  const sandbox = await serveSandbox();
  const forms = [];
  const issuer = http.createServer(async (request, response) => {
    forms.push(Object.fromEntries(new URLSearchParams(await text(request))));
    const { state, fixtures } = sandbox.source;
    response.end(
      JSON.stringify({
        access_token: forms.length === 1 ? 'revoked-token' : state.addOidcToken(fixtures.agent),
      }),
    );
  });
  Object.assign(sandbox.offering, {
    waldur_api_token: '',
    oidc_token_url: `http://127.0.0.1:${await listen(issuer)}/token`,
    oidc_client_id: 'agent',
    oidc_client_secret: 'client-secret&=',
  });
  await forwardOne(sandbox);
  const form = {
    grant_type: 'client_credentials',
    client_id: 'agent',
    client_secret: 'client-secret&=',
  };
  expect(forms).toEqual([form, form]);
});

test('a redirect is not followed, so no token leaves its host', async () => {
  const sandbox = await serveSandbox();
  sandbox.source.intercept(() => Response.redirect(`${sandbox.target.info.api_url}users/me/`, 307));
  expect(await firstFailure(sandbox)).toContain('not followed');
  expect(sandbox.target.requests).toEqual([]);
});

test('compressed replies are read', async () => {
  const sandbox = await serveSandbox();
  sandbox.source.intercept(async (_request, next) => {
    const response = await next();
    if (!response.body) return response;
    const headers = { ...Object.fromEntries(response.headers), 'content-encoding': 'gzip' };
    return new Response(gzipSync(await response.text()), { status: response.status, headers });
  });
  await forwardOne(sandbox);
});

test.each([
  ['as sent', (bytes) => new Response(bytes)],
  [
    'once unpacked',
    (bytes) => new Response(gzipSync(bytes), { headers: { 'content-encoding': 'gzip' } }),
  ],
])('a reply that is too large %s is refused', async (_, respond) => {
  const sandbox = await serveSandbox();
  sandbox.source.intercept(() => respond(Buffer.alloc(33 * 2 ** 20, ' ')));
  expect(await firstFailure(sandbox)).toContain('larger than 32 MiB');
});
