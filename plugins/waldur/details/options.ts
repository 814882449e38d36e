// A resource's options on B. From 8.1.4, B rewrites or drops some of their values, and sending those
// again would change nothing.
import { isDeepStrictEqual } from 'node:util';
import { ofResource, z, type ProposedChange, type Resource } from 'waldur-site-agent/plugin';
import type { TargetOffering } from '../offering.js';
import type { TargetResource } from '../resources.js';
import type { Target } from '../target.js';

/** A lets a resource's options change without an order, so they are compared on each pass. */
export function compareOptions(
  target: Target,
  offering: TargetOffering | undefined,
  resource: Resource,
  row: Pick<TargetResource, 'uuid' | 'state' | 'options'>,
): { push?: () => Promise<void>; unmendable: string[] } {
  const { options: onA = {}, attributes } = resource;
  const onB = row.options;
  if (!offering || !onB || row.state !== 'OK') return { unmendable: [] };
  // An option that is still as it was ordered reaches B only if the config passes it through.
  const isMeantForB = (name: string) =>
    name in onB ||
    target.settings.passthrough_attributes.includes(name) ||
    !isDeepStrictEqual(onA[name], attributes[name]);
  const differing = Object.keys(onA).filter(
    (name) => isMeantForB(name) && !isSameOption(offering, name, onA[name], onB[name]),
  );
  const merged = { ...onB, ...Object.fromEntries(differing.map((name) => [name, onA[name]])) };
  const isTaken = (name: string) =>
    hasResourceOption(offering, name) && !dropsOption(offering, name, merged);
  const copied = differing.filter((name) => isTaken(name) && !ordersOptions(offering));
  const unmendable = differing
    .filter((name) => !copied.includes(name))
    .map((name) =>
      isTaken(name)
        ? `its option ${name} differs on the target Waldur, which changes options only by an order. Order the change there, and set create_orders_on_resource_option_change on A's offering.`
        : `its option ${name} is not copied, as the target offering has no such resource option, or takes no value for it.`,
    );
  if (copied.length === 0) return { unmendable };

  const options = Object.fromEntries(copied.map((name) => [name, onA[name]]));
  const change: ProposedChange = {
    side: 'target',
    kind: 'options',
    action: "Copying a resource's options to B",
    subject: ofResource(resource),
    from: shownOptions(offering, copied, onB),
    to: shownOptions(offering, copied, onA),
    reason: 'They were changed on A without an order.',
  };
  return {
    unmendable,
    push: async () => {
      // The offering above is up to a minute old. If B has since begun to make orders of option
      // changes, this write would place one.
      if (ordersOptions(await target.currentOffering())) return;
      await target.context.optional.apply(change, () =>
        target.orders.changeOptions(row.uuid, options),
      );
    },
  };
}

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
function dropsOption({ resource_options }: TargetOffering, name: string, values: Values) {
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

/** Any option that a person types may hold a secret or personal data. Only these kinds cannot. */
const HARMLESS_OPTION = /^(boolean|integer|money|select_string(_multi)?)$/;

/** The named resource options, as a log or a plan may show them. */
export function shownOptions(
  offering: TargetOffering | undefined,
  names: string[],
  values: Values = {},
) {
  const entries = names.map((name) => {
    const { type = '' } = optionIn(offering?.resource_options, name) ?? {};
    const value = values[name] ?? null;
    return [name, value === null || HARMLESS_OPTION.test(type) ? value : '(hidden)'];
  });
  return Object.fromEntries(entries) as Values;
}

/** Whether a change of a resource's options makes an order, instead of applying at once. */
export function ordersOptions({ plugin_options }: TargetOffering): boolean {
  return plugin_options?.create_orders_on_resource_option_change === true;
}

export function hasResourceOption({ resource_options }: TargetOffering, name: string): boolean {
  return Object.hasOwn(resource_options?.options ?? {}, name);
}
