import { readFileSync } from 'node:fs';
import path from 'node:path';
import { root } from '../support/processes.js';

export const readUnit = (name) => readFileSync(path.join(root, 'deploy/systemd', name), 'utf8');

/** The words of each line of a unit that sets `key`. */
export const settingsOf = (name, key) =>
  [...readUnit(name).matchAll(new RegExp(`^${key}=(.*)`, 'gm'))].map(([, text]) => text.split(' '));
