import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { onTestFinished } from 'vitest';
import { stringify } from 'yaml';
import { spawnBuilt } from './programs.js';

export { root, spawnBuilt, spawnProgram } from './programs.js';

export function launch(name, args, options) {
  const program = spawnBuilt(name, args, options);
  onTestFinished(() => program.stop('SIGKILL'));
  return program;
}

export const run = (name, args, options) => launch(name, args, options).exited;

export function scratchFolder() {
  const folder = mkdtempSync(path.join(tmpdir(), 'waldur-site-agent-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Objects are written as YAML. */
export function scratchFile(content, name = 'config.yaml') {
  const file = path.join(scratchFolder(), name);
  const isRaw = typeof content === 'string' || Buffer.isBuffer(content);
  writeFileSync(
    file,
    isRaw
      ? content
      : stringify(content, { defaultStringType: 'QUOTE_DOUBLE', defaultKeyType: 'PLAIN' }),
  );
  return file;
}
