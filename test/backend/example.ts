import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { parse } from 'yaml';
import { root, scratchFolder } from '../support/processes.js';

export const page = readFileSync(path.join(root, 'docs/plugins.md'), 'utf8');

/** The guide's blocks of one language, in order. */
export const blocksOf = (language) =>
  page
    .split(`\`\`\`${language}\n`)
    .slice(1)
    .map((rest) => rest.split('```')[0]);

/** The files that a guide prints under their names. */
export const filesIn = (guide) =>
  new Map(
    [...guide.matchAll(/^`(\S+)`:\n\n```.*\n([^]*?)^```/gm)].map(([, name, text]) => [name, text]),
  );

const files = filesIn(page);

function writeFiles(folder, names) {
  for (const name of names) {
    mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
    writeFileSync(path.join(folder, name), files.get(name));
  }
  return folder;
}

/** The first backend, with its tests. */
export const writeExample = (folder) =>
  writeFiles(folder, ['package.json', 'index.js', 'fixture.js', 'check.js']);

/** Both backends, where the guide has them. */
export function writeGuide(folder) {
  writeExample(path.join(folder, 'directories'));
  return writeFiles(
    folder,
    [...files.keys()].filter((name) => name.startsWith('scheduler/')),
  );
}

/**
 * Turns the sandbox's offering into the guide's first, with the backend as an installed package.
 * Returns the folder that holds the directories.
 */
export function useExample({ a, offering }) {
  a.state.addComponent(a.fixtures.offering, { type: 'storage_mb', billing_type: 'usage' });
  const directories = configureExample(offering);
  offering.order_processing_backend = offering.reporting_backend = 'directories';
  return directories;
}

/** Edits the offering as the guide tells its reader to. */
export function configureExample(offering) {
  delete offering.membership_sync_backend;
  Object.assign(offering, parse(blocksOf('yaml')[0]));
  return (offering.backend_settings.root = scratchFolder());
}
