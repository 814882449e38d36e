import { createRequire } from 'node:module';

const manifest = createRequire(import.meta.url)('waldur-site-agent/package.json') as {
  version: string;
};

export const VERSION = manifest.version;

/** The release of the Python agent whose work this one covers. */
const MATCHED_RELEASE = '1.0.7';

/**
 * Waldur compares an agent's version with the Python agent's releases, by Python's rules (PEP 440),
 * and calls an older one incompatible. Those rules allow a "local" part of letters, digits and dots.
 */
export function registeredVersion(own = VERSION): string {
  return `${MATCHED_RELEASE}+ts.${own.replace(/[^a-z\d]+/gi, '.')}`;
}
