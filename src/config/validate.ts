import type { z } from 'zod';
import type { Findings, Path } from './findings.js';
import { shapeAt, shapeOf, type Shape } from './shape.js';

const TYPE_NAMES: Record<string, string> = {
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'a mapping of keys to values',
  record: 'a mapping of keys to values',
};

/**
 * Returns the parsed value. If it is invalid, adds the reasons to `findings` and returns undefined.
 */
export function validate<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
  at: Path,
  findings: Findings,
): z.output<Schema> | undefined {
  const result = schema.safeParse(value, {
    error: (issue) => explain(issue, shapeAt(shapeOf(schema), issue.path ?? [])),
  });
  for (const issue of result.error?.issues ?? [])
    findings.error([...at, ...issue.path], issue.message);
  return result.data;
}

/**
 * Words a zod issue for an operator. It never quotes the value, which could be a secret under the
 * wrong key.
 */
function explain(issue: z.core.$ZodRawIssue, { description = '', enum: choices }: Shape): string {
  if (issue.input === undefined) {
    const options = choices ? ` One of: ${choices.join(', ')}.` : '';
    return `is missing or empty. Set it${description ? `: ${description}` : '.'}${options}`;
  }
  switch (issue.code) {
    case 'invalid_type':
      return `must be ${TYPE_NAMES[issue.expected] ?? issue.expected}. ${description}`.trim();
    case 'invalid_value':
      return `must be one of: ${issue.values.join(', ')}.`;
    case 'too_small':
      return `must be ${issue.inclusive ? 'at least' : 'more than'} ${issue.minimum.toString()}.`;
    case 'too_big':
      return `must be ${issue.inclusive ? 'at most' : 'less than'} ${issue.maximum.toString()}.`;
    default:
      return `is not valid. ${description}`.trim();
  }
}
