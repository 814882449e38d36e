import { statSync, writeFileSync } from 'node:fs';

// The running agent touches a file, and `waldur_site_healthz` checks its age. That probe runs every
// few seconds, so this file must import no library.

export function heartbeatPath(): string {
  const configured = process.env.WALDUR_SITE_AGENT_HEARTBEAT_PATH?.trim() ?? '';
  return configured === '' ? '/tmp/waldur-site-agent-heartbeat' : configured;
}

export function writeHeartbeat(path: string): void {
  writeFileSync(path, String(Date.now() / 1000));
}

/** Undefined if the file does not exist. */
export function heartbeatAgeSeconds(path: string): number | undefined {
  const stats = statSync(path, { throwIfNoEntry: false });
  return stats && (Date.now() - stats.mtimeMs) / 1000;
}
