import path from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { z } from 'zod';
import { readCertificates } from '../runtime/certificate-file.js';
import { messageOf } from '../runtime/errors.js';
import { isNearMiss, nearest } from '../runtime/spelling.js';
import { readTextFile } from '../runtime/text-file.js';
import type { Problems } from './problems.js';
import { fitsShape, readScalar, type Environment } from './scalars.js';
import { childShape, placeOf, shapeOf, type Shape } from './shape.js';
import { Leaf, type Tree } from './yaml.js';

const EMPTY_ENTRY = 'is empty, which could mean anything. Give it a value, or remove it.';

/**
 * Converts parsed YAML into the values that a schema expects: it coerces types, expands
 * `${VARIABLES}`, reads secret files and reports unknown keys. It works from the schema alone, so
 * a plugin's settings get the same treatment as the agent's.
 */
export class SettingsReader {
  readonly #file: Shape;
  readonly secrets: string[] = [];

  /** `file` is the shape of the whole file, by which a key at the wrong level is known. */
  constructor(
    readonly environment: Environment,
    file: Shape = {},
  ) {
    this.#file = file;
  }

  read(tree: Tree, shape: Shape, here: Problems): unknown {
    // An empty list and an empty mapping say the same.
    if (tree instanceof Map)
      return shape.type === 'array' && tree.size === 0 ? [] : this.#readMapping(tree, shape, here);
    if (!(tree instanceof Leaf))
      return shape.type === 'object' && tree.length === 0 ? {} : this.#readList(tree, shape, here);
    const reading = readScalar(tree, shape, this.environment);
    if ('problem' in reading) {
      here.error(reading.problem);
      return undefined;
    }
    const { value } = reading;
    if (value === undefined) return shape.type === 'object' ? {} : undefined;
    if (typeof value !== 'string') return value;
    if (shape.secret) this.secrets.push(value);
    return shape.file ? path.resolve(path.dirname(here.file), value) : value;
  }

  /** Reads those keys of a mapping that `isWanted`. */
  readKeys(
    mapping: Map<string, Tree>,
    isWanted: (key: string) => boolean,
    schema: z.ZodObject,
    here: Problems,
  ): Record<string, unknown> {
    const part = new Map([...mapping].filter(([key]) => isWanted(key)));
    return this.#readMapping(part, shapeOf(schema), here);
  }

  #readList(list: Tree[], { items = {} }: Shape, here: Problems): unknown[] {
    const values = list.map((item, index) => this.read(item, items, here.at(index)));
    return items.type === 'string' ? values.filter((_, index) => !isBlank(list[index])) : values;
  }

  #readMapping(mapping: Map<string, Tree>, shape: Shape, here: Problems): Record<string, unknown> {
    const entries: [string, unknown][] = [];
    for (const [key, tree] of mapping) {
      const child = childShape(shape, key);
      if (!child) {
        this.#reportUnknown(key, shape, here, mapping);
        continue;
      }
      const isForgiven = (child.inert ?? child.harmless) && tree instanceof Leaf;
      if (isForgiven && !fitsShape(tree, child, this.environment)) {
        here.at(key).warn(whyIgnored(child));
        continue;
      }
      const value = this.read(tree, child, here.at(key));
      if (value === undefined && isStrict(shape))
        here.at(key).error('is empty. Give it a value, or remove it.');
      if (value === undefined && isTableOfText(shape) && this.#isEmpty(tree))
        here.at(key).error(`${EMPTY_ENTRY} ${child.description ?? ''}`.trim());
      if (value === undefined) continue;
      entries.push([key, value]);
      if (child.inert && !isDeepStrictEqual(value, child.default))
        here.at(key).warn(whyIgnored(child));
    }
    const values = Object.fromEntries(entries);
    for (const [key, value] of entries) {
      if (childShape(shape, key)?.file && typeof value === 'string')
        this.#readFile(values, key, shape, here);
    }
    return values;
  }

  #isEmpty(tree: Tree): boolean {
    return tree instanceof Leaf && !('problem' in readScalar(tree, {}, this.environment));
  }

  /** Checks that a file can be read, and lets `x_file` supply the secret `x`. */
  #readFile(values: Record<string, unknown>, key: string, shape: Shape, here: Problems): void {
    const secretKey = key.replace(/_file$/, '');
    try {
      if (childShape(shape, key)?.file === 'certificates') {
        readCertificates(String(values[key]));
        return;
      }
      const text = readTextFile(String(values[key])).trim();
      if (secretKey === key || !childShape(shape, secretKey)?.secret) return;
      if (secretKey in values) here.at(key).error(`is set as well as ${secretKey}. Keep one.`);
      if (text === '') here.at(key).error('names an empty file. Put the secret in it.');
      this.secrets.push(text);
      values[secretKey] = text;
    } catch (error) {
      here.at(key).error(`names a file that is of no use. ${messageOf(error)}`);
    }
  }

  #reportUnknown(key: string, shape: Shape, parent: Problems, mapping: Map<string, Tree>): void {
    const [here, line] = [parent.at(firstWordOf(key)), parent.at(key).line()];
    if (/^\d+$/.test(key)) {
      here.error(
        'looks like the end of a number with a decimal comma. Write it with a point.',
        line,
      );
      return;
    }
    const known = Object.keys(shape.properties ?? {});
    const guess = nearest(key, known);
    const hint = guess ? `Did you mean ${guess}?` : 'Check its spelling and indentation.';
    const mayBeMeant = isStrict(shape) && known.some((each) => !mapping.has(each));
    // Such keys hold YAML anchors.
    if (!mayBeMeant && key.startsWith('x-')) return;
    const mayBeSlip = !key.startsWith('_');
    // To go on without the key that was meant could drop a mapping, or all reporting.
    const isMisspelt = guess && isNearMiss(key, guess) && !childShape(shape, guess)?.inert;
    const place = mayBeSlip && placeOf(this.#file, key);
    if (place) here.error(misplaced(place), line);
    else if (mayBeMeant || (mayBeSlip && isMisspelt))
      here.error(`is not a known key. ${hint}`, line);
    else here.warn(`is not a known key, and is ignored. ${hint}`, line);
  }
}

/** A mistyped line may have put a token into an unknown key, so a message shows no more of it. */
export const firstWordOf = (key: string) => key.replace(/[^\w-].*/s, '…');

export const misplaced = (place: string) =>
  `has no effect here, as it belongs ${place}. Check its indentation.`;

function whyIgnored({ inert, description, enum: choices, default: usual }: Shape): string {
  if (inert) return description?.replace(/^Has/, 'has') ?? 'has no effect.';
  const cure = choices ? ` Write one of: ${choices.join(', ')}.` : '';
  return `is not valid, so ${String(usual)} is used.${cure}`;
}

/** Such as `role_mapping`, where an empty value may have been meant to leave its key out. */
function isTableOfText({ additionalProperties: values }: Shape): boolean {
  return typeof values === 'object' && values.type === 'string';
}

/** A variable that turns out empty is not blank, since the item may have been meant to count. */
function isBlank(item: Tree | undefined): boolean {
  return item instanceof Leaf && (item.value === null || item.text.trim() === '');
}

/**
 * An unknown key in a strict object is an error, because a misspelt key there would fall back to
 * its default and give wrong figures.
 */
function isStrict(shape: Shape): boolean {
  return shape.additionalProperties === false;
}
