import { statSync, writeFileSync } from 'node:fs';

// The probe imports this file, so it must import nothing heavy.

export function heartbeatPath(): string {
  const configured = process.env.WALDUR_SITE_AGENT_HEARTBEAT_PATH?.trim() ?? '';
  return configured === '' ? '/tmp/waldur-site-agent-heartbeat' : configured;
}

export function writeHeartbeat(path: string): void {
  writeFileSync(path, String(Date.now() / 1000));
}

/** Undefined if there is none. */
export function heartbeatAgeSeconds(path: string): number | undefined {
  const stats = statSync(path, { throwIfNoEntry: false });
  return stats && (Date.now() - stats.mtimeMs) / 1000;
}
