import { membersOf } from './access.js';
import { billingOf } from './catalog.js';
import { liveResources } from './organisations.js';
import { badRequest, invalid } from './refusal.js';
import type { Site } from './site.js';
import {
  type Attributes,
  type Limits,
  type Offering,
  type Option,
  type Plan,
  type Project,
  TENANT,
} from './rows.js';

export function checkLimits(site: Site, offering: Offering, plan: Plan | null, limits: Limits) {
  const components = offering.components.filter((component) => {
    const { billing_type, is_prepaid } = billingOf(site, component, plan);
    // A plan that bills a limit by usage still takes the limit, as a quota.
    return billing_type === 'limit' || is_prepaid || component.billing_type === 'limit';
  });
  const known = components.map(({ type }) => type);
  const unknown = Object.keys(limits).filter((type) => !known.includes(type));
  if (unknown.length > 0) throw invalid('limits', `Invalid types: ${unknown.join(', ')}`);
  for (const { type, min_value, max_value } of components) {
    const value = limits[type];
    if (value === undefined) continue;
    if (max_value !== null && value > max_value) {
      throw badRequest(`The limit ${type} value cannot be more than ${max_value}.`);
    }
    if (min_value !== null && value < min_value) {
      throw badRequest(`The limit ${type} value cannot be less than ${min_value}.`);
    }
  }
  if (offering.type === TENANT) checkTenantLimits(limits);
}

function checkTenantLimits(limits: Limits): void {
  const hasVolumeType = Object.entries(limits).some(
    ([type, value]) => type.startsWith('gigabytes_') && value > 0,
  );
  if (!limits.cores) throw badRequest('CPU limit is mandatory.');
  if (!limits.ram) throw badRequest('RAM limit is mandatory.');
  if (!limits.storage && !hasVolumeType) throw badRequest('Storage limit is mandatory.');
  if ('storage' in limits && Object.keys(limits).some((type) => type.startsWith('gigabytes_'))) {
    throw badRequest('Specify either general-purpose or volume-type specific storage quota.');
  }
}

function problemWith(option: Option, value: unknown): string | undefined {
  if (value === undefined) return option.required ? 'This field is required.' : undefined;
  if (option.type === 'select_string' && !option.choices?.some((choice) => choice === value)) {
    return `${JSON.stringify(value)} is not a valid choice.`;
  }
  if (option.type !== 'integer') return undefined;
  const number = Number(value);
  if (!Number.isInteger(number)) return 'A valid integer is required.';
  const inRange = number >= (option.min ?? -Infinity) && number <= (option.max ?? Infinity);
  return inRange ? undefined : 'This value is out of range.';
}

/** Only declared options are checked; any other key is kept as it came. */
export function checkOptions(declared: Record<string, Option>, values: Attributes): void {
  for (const [name, option] of Object.entries(declared)) {
    const problem = problemWith(option, values[name]);
    if (problem) throw invalid(name, problem);
  }
}

function transformed({ type, transform }: Option, value: unknown): unknown {
  if (!transform || !['string', 'text'].includes(type)) return value;
  if (typeof value !== 'string' || value === '') return value;
  const { prefix = '', suffix = '', case: letters } = transform;
  const literal = (text: string) => text.replace(/\W/g, '\\$&');
  const affixes = new RegExp(`^${literal(prefix)}|${literal(suffix)}$`, letters ? 'gi' : 'g');
  const typed = value.replace(affixes, '');
  const cased = { lower: typed.toLowerCase(), upper: typed.toUpperCase(), none: typed };
  return prefix + cased[letters ?? 'none'] + suffix;
}

/** What is kept of the values that were sent. `present` are those that they are merged into. */
export function storedOptions(
  site: Site,
  declared: Record<string, Option>,
  sent: Attributes,
  present: Attributes | null = null,
): Attributes {
  if (!site.isAtLeast('8.1')) return sent;
  const all = { ...present, ...sent };
  function isShown(name: string): boolean {
    const rule = declared[name]?.visible_if;
    if (!rule) return true;
    const chosen = [all[rule.field] ?? false].flat();
    return isShown(rule.field) && chosen.some((value) => rule.values.includes(value));
  }
  const kept = Object.entries(sent).filter(
    ([name]) => isShown(name) && declared[name]?.type !== 'component_sum',
  );
  return Object.fromEntries(
    kept.map(([name, value]) => [
      name,
      declared[name] ? transformed(declared[name], value) : value,
    ]),
  );
}

/** What an offering asks of a project before the project may have a new resource. */
export function checkProjectDemands(site: Site, offering: Offering, project: Project): void {
  const {
    minimal_team_count_for_provisioning: fewest = 0,
    required_team_role_for_provisioning: roleName,
    maximal_resource_count_per_project: most = Infinity,
  } = offering.plugin_options;
  const refusal = (text: string) =>
    invalid('non_field_errors', `Project '${project.name}' ${text}`);
  const grants = membersOf(site, project);
  const people = new Set(grants.map(({ user }) => user)).size;
  if (people < fewest) throw refusal(`has ${people} members, and the offering needs ${fewest}.`);
  if (roleName && !grants.some(({ role }) => role.name === roleName && role.is_active)) {
    throw refusal(`must have at least one user with the role '${roleName}'.`);
  }
  if (liveResources(project).filter((resource) => resource.offering === offering).length >= most) {
    throw refusal(`has reached the maximum number of resources (${most}) of this offering.`);
  }
}

export function checkUniqueAttribute(offering: Offering, project: Project, values: Attributes) {
  const key = offering.plugin_options.unique_resource_per_attribute;
  if (!key || values[key] === undefined) return;
  const isTaken = liveResources(project).some(
    (resource) => resource.offering === offering && resource.attributes[key] === values[key],
  );
  if (isTaken) throw invalid('non_field_errors', `A resource with this ${key} already exists.`);
}

export function checkTenantName(site: Site, offering: Offering, name: string): void {
  if (!name) throw invalid('name', 'This field is required.');
  if (name.length > 64) throw invalid('name', 'Ensure this field has no more than 64 characters.');
  const namesake = site.resources.find(
    (other) => other.offering === offering && other.name === name && other.state !== 'Terminated',
  );
  if (namesake) throw invalid('name', `Name "${name}" is already registered.`);
}
