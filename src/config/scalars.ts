/** Reads single YAML values: expands `${VARIABLES}`, and converts text to numbers and booleans. */
import type { Shape } from './shape.js';
import type { Leaf } from './yaml.js';

export type Environment = Record<string, string | undefined>;
export type ParsedScalar = { value: unknown } | { problem: string };

const VARIABLE = /\$(\$?)\{([A-Za-z_]\w*)(?::-([^}]*))?\}/g;
const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
const TRUE = /^(true|yes|on|y|t|1(\.0+)?)$/i;
const FALSE = /^(false|no|off|n|f|0(\.0+)?)$/i;

/** Reads a scalar as the type that its key expects. An empty one is undefined, as if left out. */
export function readScalar(leaf: Leaf, shape: Shape, environment: Environment): ParsedScalar {
  if (leaf.value === null) return { value: undefined };
  const unset: string[] = [];
  const text = leaf.text
    .replace(VARIABLE, (whole, escaped: string, name: string, fallback: string | undefined) => {
      if (leaf.isLiteral) return whole;
      if (escaped) return whole.slice(1);
      const value = environment[name] === '' ? (fallback ?? '') : (environment[name] ?? fallback);
      if (value === undefined) unset.push(name);
      return value ?? '';
    })
    .trim();
  if (unset.length > 0) {
    return {
      problem: `uses the environment variable ${unset.join(', ')}, which is not set. Set it for the agent.`,
    };
  }
  if (!shape.prose && !leaf.isLiteral && /^<[^<>]+>$/.test(text))
    return { problem: 'is still a placeholder. Replace it with the real value.' };
  if (text === '') return { value: shape.mayBeEmpty ? '' : undefined };

  switch (shape.type) {
    case 'string': {
      const choice = shape.enum?.find(
        (value) => String(value).toLowerCase() === text.toLowerCase(),
      );
      return { value: choice ?? shape.aliases?.[text.toUpperCase()] ?? text };
    }
    case 'number':
    case 'integer':
      return readNumber(text, leaf.value);
    case 'boolean':
      return { value: TRUE.test(text) || (FALSE.test(text) ? false : text) };
    default:
      return { value: typeof leaf.value === 'string' ? text : leaf.value };
  }
}

/** Spells text so that it stands for itself in the config file. */
export function escapeVariables(text: string): string {
  return text.replace(VARIABLE, (whole) => `$${whole}`);
}

export function readNumber(text: string, parsed?: unknown): ParsedScalar {
  if (/^[-+]?[\d.]*\d,[\d,.]+$/.test(text)) {
    return {
      problem: `is "${text}", where the comma could be a decimal comma or separate thousands. Write 1.5 or 1500.`,
    };
  }
  if (/^[-+]?0\d+$|^\d+(:\d+)+$/.test(text)) {
    return {
      problem: `is "${text}", which YAML reads in base 8 or 60. Write a plain decimal number.`,
    };
  }
  if (typeof parsed === 'number') return { value: parsed };
  const digits = text.replace(/(?<=\d)_(?=\d)/g, '');
  return { value: NUMBER.test(digits) ? Number(digits) : text };
}

/** Whether a scalar is empty, or of the type and among the choices that its key expects. */
export function fitsShape(leaf: Leaf, shape: Shape, environment: Environment): boolean {
  const reading = readScalar(leaf, shape, environment);
  if ('problem' in reading) return false;
  const { value } = reading;
  if (value === undefined) return true;
  if (shape.enum) return shape.enum.includes(value);
  if (shape.type === 'integer') return Number.isInteger(value);
  if (shape.type === 'number') return Number.isFinite(value);
  return shape.type !== 'boolean' || typeof value === 'boolean';
}
