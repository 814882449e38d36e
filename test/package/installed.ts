import { readdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { root, scratchFolder, spawnProgram } from '../support/processes.js';

export async function mustRun(command, args, options) {
  const { code, stdout, stderr } = await spawnProgram(command, args, options).exited;
  expect(code, `${command} ${args.join(' ')}\n${stdout}${stderr}`).toBe(0);
  return stdout;
}

export const npm = (cwd, ...args) =>
  mustRun('npm', [...args, '--no-audit', '--no-fund'], { cwd, keepProxy: true });

export async function pack(source = root) {
  const folder = scratchFolder();
  await npm(source, 'pack', '--pack-destination', folder);
  return path.join(folder, readdirSync(folder)[0]);
}

/** Installs into an empty folder outside the checkout. */
export async function install(...sources) {
  const folder = scratchFolder();
  writeFileSync(path.join(folder, 'package.json'), '{ "private": true, "type": "module" }');
  await npm(folder, 'install', ...sources);
  return { folder, bin: (name) => path.join(folder, 'node_modules/.bin', name) };
}
