// From 8.1.4, B rewrites or drops some values of options. Sending those again would change nothing.
import { isDeepStrictEqual } from 'node:util';
import { z } from 'waldur-site-agent/plugin';
import type { TargetOffering } from './offering.js';

type Values = Record<string, unknown>;
type Form = TargetOffering['options'];

const affix = z.string().catch('');
const optionSchema = z.object({
  type: z.string().catch(''),
  transform: z
    .object({
      prefix: affix,
      suffix: affix,
      case: z.enum(['lower', 'upper']).nullish().catch(null),
    })
    .nullish()
    .catch(null),
  visible_if: z
    .object({ field: z.string(), values: z.array(z.unknown()) })
    .nullish()
    .catch(null),
});

const optionIn = (form: Form, name: string) => optionSchema.safeParse(form?.options?.[name]).data;

/** B adds no affix that is there already, and changes the case only between the two. */
function transformed(form: Form, name: string, value: unknown): unknown {
  const { type = '', transform } = optionIn(form, name) ?? {};
  if (!transform || !['string', 'text'].includes(type) || typeof value !== 'string' || !value)
    return value;
  const { prefix, suffix } = transform;
  const inCase = (text: string) => {
    if (!transform.case) return text;
    return transform.case === 'lower' ? text.toLowerCase() : text.toUpperCase();
  };
  let typed = inCase(value);
  if (typed.startsWith(inCase(prefix))) typed = typed.slice(prefix.length);
  if (typed.endsWith(inCase(suffix))) typed = typed.slice(0, typed.length - suffix.length);
  return prefix + typed + suffix;
}

/** Whether B has A's value, as a change of the option or the create order would have stored it. */
export function isSameOption(
  offering: TargetOffering | undefined,
  name: string,
  onA: unknown,
  onB: unknown,
): boolean {
  const changed = transformed(offering?.resource_options, name, onA);
  const ordered = transformed(offering?.options, name, onA);
  const both = transformed(offering?.resource_options, name, ordered);
  return [onA, changed, ordered, both].some((value) => isDeepStrictEqual(value, onB));
}

/** Whether B drops a resource option: one that it computes, or hides while the others have `values`. */
export function dropsOption({ resource_options }: TargetOffering, name: string, values: Values) {
  if (optionIn(resource_options, name)?.type === 'component_sum') return true;
  const seen = new Set<string>();
  for (let option = name; !seen.has(option);) {
    seen.add(option);
    const rule = optionIn(resource_options, option)?.visible_if;
    if (!rule) return false;
    // A box that is not ticked has no value.
    const chosen = [values[rule.field] ?? false].flat();
    if (!chosen.some((value) => rule.values.includes(value))) return true;
    option = rule.field;
  }
  return true;
}
