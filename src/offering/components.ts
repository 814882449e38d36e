import { z } from 'zod';
import { componentSchema, type ComponentSettings } from '../config/schema.js';
import { isWithheld } from '../report/change.js';
import { check, type Check } from '../report/finding.js';
import { valueText } from '../report/wording.js';
import { checking } from '../waldur/checks.js';
import { field } from '../waldur/values.js';
import type { OfferingContext } from './context.js';

const offeringRow = z.object({
  components: z.array(
    z.looseObject({ uuid: field.uuid, type: z.string(), name: z.string().optional() }),
  ),
});

/** Adds the configured components to A's offering, or corrects them there. It removes none. */
export async function loadComponents(
  { source, gate, name, offeringUuid: uuid }: OfferingContext,
  configured: Record<string, ComponentSettings>,
): Promise<Check[]> {
  const path = { uuid };
  const { components } = await source.get(
    '/api/marketplace-provider-offerings/{uuid}/',
    { path },
    offeringRow,
  );

  async function load(type: string, settings: ComponentSettings): Promise<Check[]> {
    const stored = components.find((each) => each.type === type);
    const body = bodyOf(type, settings, stored?.name);
    const change = {
      side: 'source',
      kind: 'component',
      subject: { kind: 'offering', uuid, name },
      part: { component: type },
      reason: 'The config says so.',
    } as const;
    if (!stored) {
      const route = '/api/marketplace-provider-offerings/{uuid}/create_offering_component/';
      const adding = { ...change, action: 'Adding a component', from: null, to: body };
      const answer = await gate.apply(adding, () => source.write('post', route, { path, body }));
      return [check.ok(type, isWithheld(answer) ? 'Would be added.' : 'Added.')];
    }
    // A field that this release does not have could never be made to agree.
    const changed = Object.entries(body).filter(
      ([key, value]) => value !== undefined && key in stored && stored[key] !== value,
    );
    if (changed.length === 0) return [check.ok(type, 'Already as configured.')];
    const from = Object.fromEntries(changed.map(([key]) => [key, stored[key]]));
    const to = Object.fromEntries(changed);
    const route = '/api/marketplace-provider-offerings/{uuid}/update_offering_component/';
    const answer = await gate.apply({ ...change, action: 'Changing a component', from, to }, () =>
      source.write('post', route, { path, body: { ...body, uuid: stored.uuid } }),
    );
    if (!isWithheld(answer)) return [check.ok(type, `Changed: ${Object.keys(to).join(', ')}.`)];
    const steps = changed.map(
      ([key, value]) => `${key} from ${valueText(from[key])} to ${valueText(value)}`,
    );
    return [check.ok(type, `Would change ${steps.join(', ')}.`)];
  }

  const checks: Check[] = [];
  for (const [type, settings] of Object.entries(configured))
    checks.push(...(await checking('other', type, () => load(type, settings))));
  return checks;
}

/** These go to A under the names that they have in the config. */
const descriptive = componentSchema.omit({
  label: true,
  accounting_type: true,
  limit: true,
  target_components: true,
  combine_usage: true,
  unit_factor: true,
  unit_factor_reporting: true,
});

function bodyOf(type: string, settings: ComponentSettings, storedName = type) {
  const { label, accounting_type, limit } = settings;
  return {
    ...descriptive.parse(settings),
    ...(accounting_type === 'one' && { is_prepaid: true }),
    type,
    name: label || storedName,
    billing_type: accounting_type,
    limit_amount: limit,
  };
}
