import type { Project, Resource } from './rows.js';
import type { Site } from './site.js';
import { addDays, type Day, dayIn } from './time.js';

/** A project's own grace period, even one of 0 days, overrides that of its organisation. */
export function effectiveEndDate({ end_date, grace_period_days, customer }: Project): Day | null {
  return end_date && addDays(end_date, grace_period_days ?? customer.grace_period_days ?? 0);
}

/** Waldur judges expiry and grace by the date in UTC, although its daily jobs use the site's zone. */
const todayInUtc = (site: Site) => dayIn('UTC', site.now());

export function isExpired(site: Site, project: Project): boolean {
  const end = effectiveEndDate(project);
  return end !== null && end <= todayInUtc(site);
}

/** On the effective end date itself, a project is both in its grace period and expired. */
export function isInGracePeriod(site: Site, project: Project): boolean {
  const [from, until, today] = [project.end_date, effectiveEndDate(project), todayInUtc(site)];
  return from !== null && until !== null && from < today && today <= until;
}

export const getsNoGrace = (site: Site, { offering }: Resource) =>
  site.isAtLeast('8.1') && offering.plugin_options.disable_grace_period === true;

/** The day on which the project's end terminates this resource. */
export function endWithProject(site: Site, resource: Resource): Day | null {
  const { project } = resource;
  return getsNoGrace(site, resource) ? project.end_date : effectiveEndDate(project);
}

/** A resource's own end date has no grace period. */
export function scheduledEnd(site: Site, resource: Resource): Day | null {
  const [own, inherited] = [resource.end_date, endWithProject(site, resource)];
  return own && (!inherited || own < inherited) ? own : inherited;
}
