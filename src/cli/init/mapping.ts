/** Proposes and parses the answers that map A's components to B's. */
import { closest } from 'fastest-levenshtein';
import { z } from 'zod';
import { suggest } from '../../engine/spelling.js';

/**
 * Proposes B's component of the same name. Failing that, it guesses among those that no other
 * component of A matches by name.
 */
export function proposeTarget(
  source: string,
  sources: string[],
  targets: string[],
): string | undefined {
  if (targets.includes(source)) return source;
  const free = targets.filter((type) => !sources.includes(type));
  return free.length > 0 ? `${closest(source, free)}*1` : undefined;
}

/** Reads `cpu_hours*128+gpu_hours*4` as factors by component. */
export function mappingSchema(targets: string[]) {
  return z.string().transform((text, context) => {
    const factors: Record<string, number> = {};
    for (const term of text.split('+')) {
      const [, type = '', factor = '1'] =
        /^\s*([^*\s]+)\s*(?:\*\s*(\d+(?:\.\d+)?))?\s*$/.exec(term) ?? [];
      if (type === '' || Number(factor) === 0)
        context.addIssue('is not a mapping. Write it like cpu_hours*128+gpu_hours*0.5.');
      else if (!targets.includes(type))
        context.addIssue(
          `names ${type}, which B's offering does not have. ${suggest(type, targets)}`,
        );
      factors[type] = Number(factor);
    }
    return factors;
  });
}
