import { existsSync, readdirSync, statSync } from 'node:fs';
import { createRequire, register } from 'node:module';
import path from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { resolve } from 'import-meta-resolve';
import { z } from 'zod';
import { ExplainedError, messageOf } from '../runtime/errors.js';
import { readTextFile } from '../runtime/text-file.js';
import { isRecord } from '../waldur/values.js';
import { requireGate, type Plugin } from './plugin.js';

const BUNDLED = new URL('../../plugins/', import.meta.url);
/** The package `waldur-site-agent-x` is also known as `x`. */
const PACKAGE_PREFIX = 'waldur-site-agent-';

/** The backend of a served offering that names none, and of `init` without `--backend`. */
export const DEFAULT_BACKEND = 'waldur';

export function bundledPlugins(): string[] {
  return readdirSync(BUNDLED, { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map((entry) => entry.name);
}

/** `name` is a bundled plugin, an installed package, or a path that starts at `folder`. */
export async function loadPlugin(name: string, folder = process.cwd()): Promise<Plugin> {
  const bundled = bundledPlugins().find((each) => each === name.toLowerCase());
  if (bundled) return importPlugin(name, new URL(`${bundled}/index.js`, BUNDLED).href);

  const isPath = name.startsWith('.') || path.isAbsolute(name);
  const url = isPath ? locatePath(path.resolve(folder, name)) : locatePackage(name, folder);
  if (!url) {
    const what = isPath ? `at ${path.resolve(folder, name)}` : `named "${name}"`;
    throw new ExplainedError(
      `There is no backend ${what}. Installed backends: ${installedPlugins(folder).join(', ')}.`,
    );
  }
  shareOwnEntry();
  return importPlugin(name, url);
}

/** The default export of a user's module, which may import this package wherever it is kept. */
export async function loadUserModule(what: string, file: string): Promise<unknown> {
  const url = locatePath(path.resolve(file));
  if (!url) throw new ExplainedError(`${what} does not exist. Check its path.`);
  shareOwnEntry();
  return importDefault(what, url);
}

/** What Node says of `import` in a file that it takes for CommonJS, and of `require` for this package. */
const TAKEN_FOR_COMMONJS = /outside a module|token 'export'|find module 'waldur-site-agent\//;

async function importDefault(what: string, url: string): Promise<unknown> {
  try {
    return ((await import(url)) as { default?: unknown }).default;
  } catch (error) {
    const [cause = ''] = messageOf(error).split('\nRequire stack:');
    const cure = TAKEN_FOR_COMMONJS.test(cause)
      ? '. It must be an ES module: use import, and name it *.mjs or put "type": "module" in its package.json.'
      : '';
    throw new ExplainedError(`${what} does not load: ${cause}${cure}`);
  }
}

async function importPlugin(name: string, url: string): Promise<Plugin> {
  const what = `The backend "${name}"`;
  const plugin = await importDefault(what, url);
  if (
    isRecord(plugin) &&
    typeof plugin.create === 'function' &&
    plugin.settings instanceof z.ZodObject
  ) {
    requireGate(what, plugin);
    return plugin as unknown as Plugin;
  }
  throw new ExplainedError(
    `"${name}" is not a backend. Its default export must come from definePlugin; see docs/plugins.md.`,
  );
}

function locatePath(file: string): string | undefined {
  const isFolder = statSync(file, { throwIfNoEntry: false })?.isDirectory();
  const entry = isFolder ? path.join(file, mainOf(file)) : file;
  return existsSync(entry) ? pathToFileURL(entry).href : undefined;
}

function mainOf(folder: string): string {
  const manifest = path.join(folder, 'package.json');
  const { exports, main } = (
    existsSync(manifest) ? JSON.parse(readTextFile(manifest)) : {}
  ) as Record<string, unknown>;
  return entryIn(exports) ?? entryIn(main) ?? 'index.js';
}

function entryIn(target: unknown): string | undefined {
  if (isRecord(target))
    return entryIn(target['.'] ?? target.import ?? target.node ?? target.default);
  return typeof target === 'string' ? target : undefined;
}

/** Packages are looked for beside the config file, and beside the agent. */
function searchedFrom(folder: string): string[] {
  return [path.join(path.resolve(folder), 'config'), fileURLToPath(import.meta.url)];
}

function locatePackage(name: string, folder: string): string | undefined {
  for (const specifier of [PACKAGE_PREFIX + name, name]) {
    for (const parent of searchedFrom(folder)) {
      try {
        const url = resolve(specifier, pathToFileURL(parent).href);
        if (url.startsWith('file:')) return url;
      } catch {
        // The package is not in this place. If it is in none, the caller reports that.
      }
    }
  }
  return undefined;
}

function installedPlugins(folder: string): string[] {
  const folders = searchedFrom(folder).flatMap(
    (parent) => createRequire(parent).resolve.paths('any') ?? [],
  );
  const packages = folders.filter((each) => existsSync(each)).flatMap((each) => readdirSync(each));
  const names = packages
    .filter((each) => each.startsWith(PACKAGE_PREFIX))
    .map((each) => each.slice(PACKAGE_PREFIX.length));
  return [...new Set([...bundledPlugins(), ...names])];
}

let isEntryShared = false;

/**
 * Node does not look among global packages, so a plugin could not import a globally installed agent.
 * One with a copy of its own would throw errors that `instanceof` does not know. Both get ours.
 */
function shareOwnEntry(): void {
  if (isEntryShared) return;
  isEntryShared = true;
  const entry = JSON.stringify(new URL('../plugin.js', import.meta.url).href);
  const hook = `export const resolve = (name, context, next) => next(name === 'waldur-site-agent/plugin' ? ${entry} : name, context);`;
  register(`data:text/javascript,${encodeURIComponent(hook)}`);
}
