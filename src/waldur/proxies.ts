/**
 * Which proxy carries a connection. The variables mean what they mean to httpx, the Python agent's
 * client, so that a site can keep its environment.
 */
import { isIPv4, isIPv6 } from 'node:net';
import { unescape } from 'node:querystring';
import { domainToASCII } from 'node:url';

type Environment = Record<string, string | undefined>;

export interface Proxy {
  /** Without the login, so that it can be shown. */
  url: URL;
  login: { username: string; password: string } | undefined;
  /** The variable or key that names it. */
  setting: string;
}

export interface VariableProblem {
  severity: 'error' | 'warning';
  key: string;
  /** Never quotes a proxy's URL, which may hold a password. */
  message: string;
}

export interface ProxyRules {
  proxyFor: (url: URL) => Proxy | undefined;
  passwords: string[];
  problems: VariableProblem[];
}

export const PROXY_SCHEMES = ['http', 'https', 'socks5', 'socks5h'];

const DEFAULT_PORTS: Record<string, number> = { 'http:': 80, 'https:': 443 };
const SOCKS_PORT = 1080;

/** The host is a name or an IP address, without brackets. */
export function hostAndPortOf({ hostname, port, protocol }: URL): { host: string; port: number } {
  return {
    host: hostname.replace(/^\[|\]$/g, ''),
    port: port ? Number(port) : (DEFAULT_PORTS[protocol] ?? SOCKS_PORT),
  };
}

/** A proxy in the config carries everything, and the variables are then not read. */
export function proxyRules(configured: string | undefined, environment: Environment): ProxyRules {
  if (configured) {
    const proxy = proxyAt(new URL(configured), 'the config');
    return { proxyFor: () => proxy, passwords: passwordsOf([proxy]), problems: [] };
  }
  const problems: VariableProblem[] = [];
  const noProxy = findVariable('no_proxy', environment, problems);
  const entries = noProxy?.text.split(',').map((entry) => entry.trim()) ?? [];
  if (entries.includes('*')) return { proxyFor: () => undefined, passwords: [], problems };

  const [http, https, all] = ['http_proxy', 'https_proxy', 'all_proxy'].map((name) => {
    const variable = findVariable(name, environment, problems);
    return variable && readProxy(variable, problems);
  });
  if (noProxy && (http ?? https ?? all)) problems.push(...idleEntries(noProxy.key, entries));
  const exemptions = entries.map(exemptionFor);
  return {
    proxyFor: (url) =>
      exemptions.some((isExempt) => isExempt(url))
        ? undefined
        : ((url.protocol === 'https:' ? https : http) ?? all),
    passwords: passwordsOf([http, https, all]),
    problems,
  };
}

interface Variable {
  key: string;
  text: string;
}

/** A name counts in any case. The lower-case one wins, even if it is empty. */
function findVariable(
  name: string,
  environment: Environment,
  problems: VariableProblem[],
): Variable | undefined {
  const spellings = Object.entries(environment)
    .filter(([key, text]) => key.toLowerCase() === name && text !== undefined)
    .map(([key, text = '']) => ({ key, text: text.trim() }));
  const filled = spellings.findLast(({ text }) => text !== '');
  const lowerCase = spellings.findLast(({ key }) => key.endsWith('_proxy'));
  if (lowerCase?.text !== '') return lowerCase ?? filled;
  if (filled) {
    const message = `is ignored, because ${lowerCase.key} is set and empty. Unset one of them.`;
    problems.push({ severity: 'warning', key: filled.key, message });
  }
  return undefined;
}

function readProxy({ key, text }: Variable, problems: VariableProblem[]): Proxy | undefined {
  const href = text.includes('://') ? text : `http://${text}`;
  const message = flawOf(href);
  if (!message) return proxyAt(new URL(href), key);
  problems.push({ severity: 'error', key, message });
  return undefined;
}

function flawOf(href: string): string | undefined {
  if (/^["']|["']$/.test(href)) return 'has quotes in its value. Remove them.';
  if (!PROXY_SCHEMES.some((scheme) => href.toLowerCase().startsWith(`${scheme}://`)))
    return `has an unknown scheme. Use one of ${PROXY_SCHEMES.join(', ')}.`;
  // Such a character ends the host early, and a part of the login would be taken for the host.
  if (/:\/\/.*[/?#\\].*@/.test(href))
    return 'has "/", "?", "#" or "\\" in its login. Write them as %2F, %3F, %23 and %5C.';
  if (!URL.canParse(href) || new URL(href).hostname === '')
    return 'has no valid host and port. Write it like http://proxy.example.org:3128.';
  return undefined;
}

function proxyAt({ protocol, host, username, password }: URL, setting: string): Proxy {
  // Unlike decodeURIComponent, unescape keeps a "%" that starts no escape.
  const login = { username: unescape(username), password: unescape(password) };
  const url = new URL(`${protocol}//${host}`);
  return { url, login: username || password ? login : undefined, setting };
}

function passwordsOf(proxies: (Proxy | undefined)[]): string[] {
  return proxies.flatMap((proxy) => proxy?.login?.password ?? []);
}

function idleEntries(key: string, entries: string[]): VariableProblem[] {
  return entries.flatMap((entry) => {
    const cure = cureFor(entry);
    if (!cure) return [];
    const message = `holds "${entry}", which keeps nothing from the proxy. ${cure}`;
    return { severity: 'warning', key, message };
  });
}

const NO_PROXY_ENTRY =
  /^(?:(?<scheme>\w+):\/\/)?(?<host>\[[^\]]*\]|[^:/]*)(?::(?<port>\d+))?(?:\/.*)?$/;

function exemptionFor(entry: string): (url: URL) => boolean {
  const [address = ''] = entry.split('/');
  const parts = NO_PROXY_ENTRY.exec(isIPv6(address) ? `[${address}]` : entry.toLowerCase())?.groups;
  if (!parts) return () => false;
  const { scheme, host = '', port } = parts;
  const pattern = scheme ? host : patternOfBare(host);
  const anyScheme = !scheme || scheme === 'all';
  const anyPort = !port || Number(port) === DEFAULT_PORTS[`${scheme ?? ''}:`];
  if (anyPort && (pattern === '*' || (pattern === '' && anyScheme))) return () => false;
  // A URL has no port when it uses its scheme's default, so `host:443` does not match HTTPS.
  return (url) =>
    (anyScheme || url.protocol === `${scheme}:`) &&
    (anyPort || url.port === port) &&
    matchesHost(pattern, url.hostname);
}

/** A bare domain covers its subdomains, but an address or `localhost` only itself. */
function patternOfBare(host: string): string {
  return isIPv4(host) || host.startsWith('[') || host === 'localhost' ? host : `*${host}`;
}

function matchesHost(pattern: string, hostname: string): boolean {
  if (pattern === '' || pattern === '*') return true;
  const [, wildcard, name = ''] = /^(\*\.?)?(.*)$/s.exec(pattern) ?? [];
  const domain = /\P{ASCII}/u.test(name) ? domainToASCII(name) : name;
  if (hostname === domain) return wildcard !== '*.';
  return wildcard !== undefined && hostname.endsWith(`.${domain}`);
}

/** Says what to write instead of an entry that other programs honour, but httpx does not. */
function cureFor(entry: string): string | undefined {
  if (/\s/.test(entry)) return 'Separate its entries with commas.';
  if (/^\*./.test(entry)) return 'Write a domain without the "*".';
  if (/^[^/]*:(80|443)$/.test(entry) && !isIPv6(entry)) return 'Leave out the default port.';
  return undefined;
}
