/**
 * Which proxy carries a connection. undici's `EnvHttpProxyAgent` cannot decide that for us: it knows
 * no `ALL_PROXY`, sends HTTPS to `HTTP_PROXY`, and does not tell its choice to a WebSocket.
 */
import { isIPv6 } from 'node:net';
import { unescape } from 'node:querystring';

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
  const entries = noProxy?.text.toLowerCase().match(/[^,\s]+/g) ?? ([] as string[]);
  if (entries.includes('*')) return { proxyFor: () => undefined, passwords: [], problems };

  const [http, https, all] = ['http_proxy', 'https_proxy', 'all_proxy'].map((name) => {
    const variable = findVariable(name, environment, problems);
    return variable && readProxy(variable, problems);
  });
  return {
    proxyFor: (url) =>
      entries.some((entry) => exempts(entry, url))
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

/** The lower-case name wins, even if it is empty. */
function findVariable(
  name: string,
  environment: Environment,
  problems: VariableProblem[],
): Variable | undefined {
  const upper = name.toUpperCase();
  const key = environment[name] === undefined ? upper : name;
  const text = environment[key]?.trim();
  if (!text && environment[upper]?.trim()) {
    const message = `is ignored, because ${name} is set and empty. Unset one of them.`;
    problems.push({ severity: 'warning', key: upper, message });
  }
  return text ? { key, text } : undefined;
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

const NO_PROXY_ENTRY = /^(?:(\w+:)\/\/)?(\*?\.)?(\[[^\]]*\]|[^:/]+)(?::(\d+))?(?:\/.*)?$/;

function exempts(entry: string, url: URL): boolean {
  const [, scheme, dot, host, port] =
    NO_PROXY_ENTRY.exec(isIPv6(entry) ? `[${entry}]` : entry) ?? [];
  if (!host || (scheme && scheme !== url.protocol)) return false;
  if (port && Number(port) !== hostAndPortOf(url).port) return false;
  if (url.hostname === host) return !dot;
  const coversSubdomains = dot !== undefined || (!scheme && host !== 'localhost');
  return coversSubdomains && url.hostname.endsWith(`.${host}`);
}
