// What the agent reads of the target offering, and what that says about the orders B will take.
import { z } from 'waldur-site-agent/plugin';
import { billingFields, expected, field, needed, planComponents } from '#internal';

const bound = z.number().nullish().catch(undefined);
const flag = z.boolean().nullish();
/** A provider may store these counts as text. */
const count = z.coerce.number().optional().catch(undefined);
const form = z.object({ options: field.object.optional() }).nullable();

export const offeringRow = z.object({
  name: field.text.default(''),
  type: z.string(),
  state: expected(z.string()),
  plans: z.array(
    z.object({ uuid: field.uuid, name: z.string(), archived: flag, components: planComponents }),
  ),
  components: z.array(
    z.object({
      type: z.string(),
      ...billingFields,
      min_value: bound,
      max_value: bound,
      limit_amount: bound,
      max_available_limit: bound,
    }),
  ),
  options: expected(form),
  resource_options: expected(form),
  plugin_options: expected(
    z.object({
      create_orders_on_resource_option_change: flag,
      disable_autoapprove: flag,
      require_purchase_order_upload: flag,
      can_restore_resource: flag,
      is_resource_termination_date_required: flag,
      minimal_team_count_for_provisioning: count,
      required_team_role_for_provisioning: z.string().nullish(),
      maximal_resource_count_per_project: z.number().or(z.string()).nullish(),
      unique_resource_per_attribute: z.string().nullish(),
      latest_date_for_resource_termination: field.date.optional().catch(undefined),
      max_resource_termination_offset_in_days: bound,
      conceal_subnet_restricted_resources: flag,
    }),
  ),
});

/** B's offering, as an ordinary consumer sees it. */
export type TargetOffering = z.output<typeof offeringRow>;

export function takesLimit({ components }: TargetOffering, type: string): boolean {
  return components.some(
    (each) => each.type === type && ((each.billing_type ?? 'limit') === 'limit' || each.is_prepaid),
  );
}

export function isPrepaid({ components }: TargetOffering): boolean {
  return components.some((component) => component.is_prepaid);
}

/** Like `isPrepaid`, but throws if B hides the field, since a renewal must not be sent on a guess. */
export function isSurelyPrepaid(offering: TargetOffering): boolean {
  return isPrepaid(offering) || offering.components.some((each) => needed(each, 'is_prepaid'));
}

export const concealmentRow = z.object({
  uuid: field.uuid,
  plugin_options: expected(z.object({ conceal_subnet_restricted_resources: flag })),
});

/** Whether B may hide resources and their orders from a consumer, by the caller's address. */
export function conceals({ plugin_options }: Omit<z.output<typeof concealmentRow>, 'uuid'>) {
  return plugin_options?.conceal_subnet_restricted_resources === true;
}

export const CONCEALMENT_CURE =
  "Have the agent's address added to the access subnets of the resources on B, or have B's provider turn that option off.";

/** The fields of the order form that a create order must fill in. */
export function requiredOptions({ options }: TargetOffering): string[] {
  return Object.entries(options?.options ?? {})
    .filter(([, option]) => field.object.parse(option).required === true)
    .map(([name]) => name);
}

export function demandsEndDate(offering: TargetOffering): boolean {
  return (
    isPrepaid(offering) ||
    offering.plugin_options?.is_resource_termination_date_required === true ||
    requiredOptions(offering).includes('end_date')
  );
}

/** The team that a project needs before it may order. Undefined if the offering demands none. */
export function teamDemand({ plugin_options }: TargetOffering) {
  const size = plugin_options?.minimal_team_count_for_provisioning ?? 0;
  const role = plugin_options?.required_team_role_for_provisioning ?? '';
  if (size === 0 && role === '') return undefined;
  const parts = [
    size > 0 && `a team of at least ${size}`,
    role && `somebody with the role ${role}`,
  ];
  return { size, role, text: parts.filter(Boolean).join(' and ') };
}
