import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { parse } from 'yaml';
import { root, scratchFolder } from '../support/processes.js';

const page = readFileSync(path.join(root, 'docs/plugins.md'), 'utf8');

/** A file that the manual prints under its name. */
export const exampleFile = (name) => page.split(`\`${name}\`:\n\n`)[1].split(/^```.*\n/m)[1];

export function writeExample(folder) {
  mkdirSync(folder, { recursive: true });
  for (const name of ['package.json', 'index.js'])
    writeFileSync(path.join(folder, name), exampleFile(name));
  return folder;
}

/** Turns the sandbox's offering into the manual's. Returns the folder that holds the directories. */
export function useExample({ a, offering }) {
  const directories = scratchFolder();
  a.state.addComponent(a.fixtures.offering, { type: 'storage_mb', billing_type: 'usage' });
  delete offering.membership_sync_backend;
  Object.assign(offering, parse(page.split('```yaml\n')[1].split('```')[0]));
  offering.backend_settings.root = directories;
  return directories;
}
