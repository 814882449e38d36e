/**
 * Which proxy carries a connection. The variables mean what they mean to httpx, the Python agent's
 * client, so that a site can keep its environment.
 */
import { unescape } from 'node:querystring';
import { cureFor, exemptionFor } from './no-proxy.js';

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
