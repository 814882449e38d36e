/** The entries of `NO_PROXY`, read as httpx reads them. */
import { isIPv4, isIPv6 } from 'node:net';
import { domainToASCII } from 'node:url';

export type Exemption = (url: URL) => boolean;

const ENTRY = /^(?:(?<scheme>\w+):\/\/)?(?<host>\[[^\]]*\]|[^:/]*)(?::(?<port>\d+))?(?:\/.*)?$/;
const DEFAULT_PORTS: Record<string, string> = { http: '80', https: '443' };

export function exemptionFor(entry: string): Exemption {
  const [address = ''] = entry.split('/');
  const parts = ENTRY.exec(isIPv6(address) ? `[${address}]` : entry.toLowerCase())?.groups;
  if (!parts) return () => false;
  const { scheme, host = '', port } = parts;
  const pattern = scheme ? host : patternOfBare(host);
  const anyScheme = !scheme || scheme === 'all';
  const anyPort = !port || port === DEFAULT_PORTS[scheme ?? ''];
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
export function cureFor(entry: string): string | undefined {
  if (/\s/.test(entry)) return 'Separate its entries with commas.';
  if (/^\*./.test(entry)) return 'Write a domain without the "*".';
  if (/^[^/]*:(80|443)$/.test(entry) && !isIPv6(entry)) return 'Leave out the default port.';
  return undefined;
}
