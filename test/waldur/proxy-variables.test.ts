import { describe, expect, test } from 'vitest';
import { hostAndPortOf, proxyRules } from '../../src/waldur/proxies.js';
import { findingsOf, load, sample } from '../config/sample.js';

const proxyFor = (url, environment) => proxyRules(undefined, environment).proxyFor(new URL(url));

test.each([
  ['p.test:3128', 'http:', 'p.test', 3128],
  ['p.test', 'http:', 'p.test', 80],
  ['https://p.test', 'https:', 'p.test', 443],
  ['HTTP://P.test:1/path', 'http:', 'p.test', 1],
  ['http://p.test:1 ', 'http:', 'p.test', 1],
  ['[::1]:3128', 'http:', '::1', 3128],
  ['socks5://p.test', 'socks5:', 'p.test', 1080],
  ['socks5h://p.test:9', 'socks5h:', 'p.test', 9],
])('HTTPS_PROXY=%s is spoken to with %s at %s, port %i', (HTTPS_PROXY, protocol, host, port) => {
  const { url } = proxyFor('https://b.test', { HTTPS_PROXY });
  expect([url.protocol, hostAndPortOf(url)]).toEqual([protocol, { host, port }]);
});

test.each([
  ['site:p%40ss@p.test:1', 'site', 'p@ss'],
  ['site:p@ss@p.test:1', 'site', 'p@ss'],
  ['http://site:50%@p.test:1', 'site', '50%'],
  ['site@p.test:1', 'site', ''],
  ['http://:pass@p.test:1', '', 'pass'],
])('HTTPS_PROXY=%s logs in as "%s" with "%s"', (HTTPS_PROXY, username, password) => {
  expect(proxyFor('https://b.test', { HTTPS_PROXY }).login).toEqual({ username, password });
});

test.each([
  ['https', { HTTP_PROXY: 'a' }, undefined],
  ['http', { HTTPS_PROXY: 'a' }, undefined],
  ['http', { ALL_PROXY: 'a' }, 'a'],
  ['https', { all_proxy: 'a', HTTPS_PROXY: 'b' }, 'b'],
  ['https', { https_proxy: 'a', HTTPS_PROXY: 'b' }, 'a'],
  ['https', { https_proxy: 'a', HTTPS_PROXY: '' }, 'a'],
  ['https', { https_proxy: '', HTTPS_PROXY: 'b' }, undefined],
  ['https', { https_proxy: '', HTTPS_PROXY: 'b', ALL_PROXY: 'c' }, 'c'],
  ['https', { ALL_PROXY: 'a', no_proxy: '', NO_PROXY: '*' }, 'a'],
  ['https', { ALL_PROXY: 'a', no_proxy: 'other', NO_PROXY: '*' }, 'a'],
])('%s with %j goes through %s', (scheme, environment, host) => {
  expect(proxyFor(`${scheme}://b.test`, environment)?.url.host).toBe(host);
});

describe('NO_PROXY', () => {
  const URLS = {
    domain: 'https://example.test',
    sub: 'https://b.example.test',
    subPort: 'https://b.example.test:8443',
    subPlain: 'http://b.example.test',
    lookalike: 'https://badexample.test',
    localhost: 'http://localhost:8',
    underLocalhost: 'http://x.localhost',
    ip: 'https://10.0.0.5',
    ipPort: 'https://10.0.0.5:8443',
    ip6: 'https://[::1]',
    ip6Port: 'https://[::1]:8443',
  };

  test.each([
    ['', ''],
    ['example.test', 'domain sub subPort subPlain'],
    ['other , EXAMPLE.Test ,', 'domain sub subPort subPlain'],
    ['.example.test', 'sub subPort subPlain'],
    ['*.example.test', 'sub subPort subPlain'],
    ['other example.test', 'domain sub subPort subPlain'],
    ['example.test:8443', 'subPort'],
    ['b.example.test:443', 'sub'],
    ['other, *', Object.keys(URLS).join(' ')],
    ['localhost', 'localhost'],
    ['10.0.0.5', 'ip ipPort'],
    ['10.0.0.5:8443', 'ipPort'],
    ['10.0.0.0/8', ''],
    ['::1', 'ip6 ip6Port'],
    ['https://example.test', 'domain'],
    ['http://b.example.test', 'subPlain'],
    ['https://b.example.test:443', 'sub'],
    ['https://b.example.test:8443/api/', 'subPort'],
    ['<local>', ''],
    ['[::1]', 'ip6 ip6Port'],
    ['[::1]:8443', 'ip6Port'],
    ['fd00::/8', ''],
  ])('"%s" exempts: %s', (NO_PROXY, expected) => {
    const environment = { HTTP_PROXY: 'p.test', HTTPS_PROXY: 'p.test', NO_PROXY };
    const direct = Object.keys(URLS).filter((name) => !proxyFor(URLS[name], environment));
    expect(direct.join(' ')).toBe(expected);
  });
});

test.each([
  [{ HTTPS_PROXY: 'socks4://site:opensesame@p.test' }, /error: HTTPS_PROXY has an unknown scheme/],
  [{ http_proxy: 'site:opensesame@p.test:port' }, /error: http_proxy has no valid host and port/],
  [{ ALL_PROXY: 'socks5://' }, /error: ALL_PROXY has no valid host and port/],
  [{ HTTPS_PROXY: '"http://site:opensesame@p.test"' }, /error: HTTPS_PROXY has quotes/],
  [{ HTTPS_PROXY: 'http://site:1/opensesame@p.test' }, /error: HTTPS_PROXY .* %2F/],
  [{ HTTPS_PROXY: 'site:opensesame@p.test', https_proxy: '' }, /warning: HTTPS_PROXY is ignored/],
])('%j gets one message, which names the variable but no login', async (environment, message) => {
  const findings = await findingsOf(sample, environment);
  expect(findings).toEqual([expect.stringMatching(message)]);
  expect(findings[0]).not.toContain('opensesame');
});

test.each([
  ['', { HTTPS_PROXY: 'ftp://p.test', https_proxy: 'p.test' }],
  ['', { HTTPS_PROXY: 'ftp://p.test', NO_PROXY: '*' }],
  ['global_proxy: http://p.test\n', { HTTPS_PROXY: 'ftp://p.test' }],
])('a variable that is not used is not checked: %j %j', async (setting, environment) => {
  expect(await findingsOf(setting + sample, environment)).toEqual([]);
});

test("a proxy's password is a secret", async () => {
  const { secrets } = await load(sample, { HTTPS_PROXY: 'site:open%40sesame@p.test:3128' });
  expect(secrets).toContain('open@sesame');
});
