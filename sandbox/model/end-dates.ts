import { isPrepaid } from './catalog.js';
import { badRequest, invalid, Refusal } from './refusal.js';
import type { Site } from './site.js';
import type { Resource, User } from './rows.js';
import { addDays, DAY, type Day, dayIn } from './time.js';

type Purchase = Pick<Resource, 'offering' | 'project' | 'created'>;

const refusal = (text: string) => new Refusal(400, { end_date: text });

/** From 8.1, a resource may not end after its project's end date. Grace does not move this bound. */
const projectEnd = (site: Site, { project }: Purchase) =>
  site.isAtLeast('8.1') ? project.end_date : null;

const afterCreation = (site: Site, { created }: Purchase, days: number) =>
  addDays(dayIn(site.settings.time_zone, created), days);

/** Waldur applies these bounds to a new order and to an edit, but not to `set_end_date` or `renew`. */
export function checkEndDateBounds(site: Site, purchase: Purchase, day: Day): void {
  const options = purchase.offering.plugin_options;
  const latest = options.latest_date_for_resource_termination;
  const longest = options.max_resource_termination_offset_in_days;
  const endOfProject = projectEnd(site, purchase);
  if (day < site.today()) throw refusal('Cannot be earlier than the current date.');
  if (latest && day > latest) throw refusal('End date exceeds global termination limit.');
  if (endOfProject && day > endOfProject) {
    throw refusal(`End date cannot be later than the project end date (${endOfProject}).`);
  }
  if (longest !== undefined && day > afterCreation(site, purchase, longest)) {
    throw refusal('End date exceeds maximum allowed offset.');
  }
}

/** The end date of a new resource: the one asked for, or else the offering's default. */
export function firstEndDate(site: Site, purchase: Purchase, asked: Day | null): Day | null {
  const options = purchase.offering.plugin_options;
  if (isPrepaid(purchase.offering) && (asked === null || asked <= site.today())) {
    throw invalid('attributes.end_date', 'A prepaid offering needs an end date in the future.');
  }
  if (asked) {
    checkEndDateBounds(site, purchase, asked);
    return asked;
  }
  if (!options.is_resource_termination_date_required) return null;
  const days = options.default_resource_termination_offset_in_days;
  if (days === undefined) throw refusal('Missing default termination offset configuration.');
  return [options.latest_date_for_resource_termination, projectEnd(site, purchase)].reduce<Day>(
    (earliest, cap) => (cap && cap < earliest ? cap : earliest),
    afterCreation(site, purchase, days),
  );
}

/** The rules of `set_end_date_by_provider` and `set_end_date_by_staff`. Clearing is always allowed. */
export function checkNotice(site: Site, resource: Resource, day: Day | null): void {
  if (day === null) return;
  // A resource is on an invoice for as long as it is on a plan.
  const isBilled = resource.plan_periods.some(
    ({ end }) => end === null || end > site.now() - 90 * DAY,
  );
  if (isBilled) {
    throw invalid('end_date', 'The resource has been used in the last 90 days.');
  }
  if (day < addDays(site.today(), 7)) {
    throw invalid('end_date', 'Please set at least 7 days in advance.');
  }
}

export function refuseIfPrepaid({ offering }: Resource, user: User): void {
  if (isPrepaid(offering) && !user.is_staff) {
    throw badRequest('Only staff can change the end date of a prepaid resource.');
  }
}
