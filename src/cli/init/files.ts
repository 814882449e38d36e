/** Where `init` puts the config and the tokens. */
import {
  accessSync,
  constants,
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import path from 'node:path';
import { ExplainedError, messageOf } from '../../runtime/errors.js';
import { readTextFile } from '../../runtime/text-file.js';
import type { Side } from '../../waldur/connection.js';

type BySide = Record<Side, string>;

/** The names that the recipes in docs/deployment.md copy and mount. */
export const RECIPE_NAMES = { config: 'config.yaml', source: 'a-token', target: 'b-token' };

const SIDES = ['source', 'target'] as const;
const YAML = /\.ya?ml$/;

/** Throws before the first question if the answers could not be saved. */
export function checkDestination(configFile: string, force: boolean): void {
  if (
    configFile.endsWith(path.sep) ||
    (existsSync(configFile) && statSync(configFile).isDirectory())
  )
    throw new ExplainedError(
      `${configFile} is a folder. Name a file in it, as in -c ${path.join(configFile, RECIPE_NAMES.config)}.`,
    );
  const existing = [configFile, ...Object.values(ownTokenFiles(configFile))].find(existsSync);
  if (existing && !force)
    throw new ExplainedError(`${existing} exists. Name another config with -c, or add --force.`);
  let folder = path.dirname(path.resolve(configFile));
  while (!existsSync(folder)) folder = path.dirname(folder);
  // With the separator, a file in the folder's place is an error too.
  writing(configFile, () => accessSync(folder + path.sep, constants.W_OK));
}

/**
 * The recipes' names, unless they are in use for something else: another config would then send
 * these tokens to its own Waldurs. A config that has files of its own keeps them.
 */
export function chooseTokenFiles(
  configFile: string,
  tokens: Partial<BySide>,
  force: boolean,
): BySide {
  const own = ownTokenFiles(configFile);
  const folder = path.dirname(configFile);
  const usual = {
    source: path.join(folder, RECIPE_NAMES.source),
    target: path.join(folder, RECIPE_NAMES.target),
  };
  const otherConfigs = (existsSync(folder) ? readdirSync(folder) : [])
    .filter((name) => YAML.test(name) && name !== path.basename(configFile))
    .map((name) => textOf(path.join(folder, name)));
  const isReplaced = (side: Side) => force && textOf(configFile).includes(RECIPE_NAMES[side]);
  const isTaken = (side: Side) =>
    otherConfigs.some((text) => text.includes(RECIPE_NAMES[side])) ||
    (!isReplaced(side) && existsSync(usual[side]) && textOf(usual[side]).trim() !== tokens[side]);
  const sides = SIDES.filter((side) => tokens[side] !== undefined);
  return sides.some((side) => existsSync(own[side]) || isTaken(side)) ? own : usual;
}

function ownTokenFiles(configFile: string): BySide {
  const stem = configFile.replace(YAML, '');
  return { source: `${stem}.source.token`, target: `${stem}.target.token` };
}

function textOf(file: string): string {
  try {
    return readTextFile(file);
  } catch {
    return '';
  }
}

export function writeFile(file: string, text: string, mode: number): void {
  writing(file, () => {
    mkdirSync(path.dirname(file), { recursive: true });
    const isPrivate = existsSync(file) && (statSync(file).mode & 0o007) === 0;
    if (isPrivate && textOf(file).trim() === text.trim()) return;
    // A deployed file keeps its owner and group, so that the agent can still read it. One that is
    // open to everybody, or is read-only, is made anew.
    const present = lstatSync(file, { throwIfNoEntry: false });
    const isKept = present?.isFile() && (present.mode & 0o207) === 0o200;
    if (!isKept) rmSync(file, { force: true });
    writeFileSync(file, text, { mode });
  });
}

function writing(file: string, step: () => void): void {
  try {
    step();
  } catch (error) {
    throw new ExplainedError(
      `Cannot write ${file} (${messageOf(error)}). Name a writable place with -c.`,
    );
  }
}
