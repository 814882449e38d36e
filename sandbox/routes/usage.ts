import { z } from 'zod';
import { type Call, created, type Routes, rowAt, since } from '../http/call.js';
import { byDay, byLink, byNumber, byUuid, contains, exact, type Filters } from '../http/filters.js';
import * as input from '../http/input.js';
import { type List, paginate } from '../http/list.js';
import { show } from '../http/view.js';
import {
  authorize,
  can,
  providerOf,
  providerOnNewest,
  seesFromEitherSide,
} from '../model/access.js';
import { isBilledByUsage, isFinal, limitPeriodOf } from '../model/invoices.js';
import type { Component, OfferingUser, Resource, Usage, UserUsage } from '../model/rows.js';
import { invalid } from '../model/refusal.js';
import type { Site } from '../model/site.js';
import { type Day, dayIn, firstOfMonth, parseInstant } from '../model/time.js';
import { changeAmount, setUsage, setUserUsage, sumOf } from '../model/usage.js';
import { usageView, userUsageView } from '../views/usage.js';
import { resourceInQuery } from './resources.js';

const dateTime = z
  .string()
  .refine((text) => parseInstant('UTC', text) !== undefined, 'Datetime has wrong format.');

const reportBody = z.object({
  resource: input.uuid.optional(),
  plan_period: input.uuid.optional(),
  date: dateTime.optional(),
  usages: z.array(
    z.object({
      type: input.filledText(),
      amount: input.amount,
      description: input.text().optional(),
      recurring: input.flag.optional(),
      missing_usage_policy: z.enum(['none', 'reuse', 'zero']).optional(),
    }),
  ),
});

const undatedReportBody = reportBody.omit({ date: true });

const shareBody = z.object({
  username: input.filledText(100),
  usage: input.amount.default('0'),
  user: z.string().nullish(),
  date: z.string().optional(),
});

const sharesBody = z.object({ usages: z.array(shareBody).min(1, 'This list may not be empty.') });

const refusal = (text: string) => invalid('non_field_errors', text);

function usageFilters<T>(totalOf: (row: T) => Usage, monthFilter: string): Filters<T> {
  const dayOf = (row: T, { site }: Call) => dayIn(site.settings.time_zone, totalOf(row).date);
  return {
    [monthFilter]: byDay((row, day) => totalOf(row).billing_period === day),
    billing_period_year: byNumber((row) => Number(totalOf(row).billing_period.slice(0, 4))),
    billing_period_month: byNumber((row) => Number(totalOf(row).billing_period.slice(5, 7))),
    resource: byLink('marketplace-resources', (row) => totalOf(row).resource),
    resource_uuid: byUuid((row) => totalOf(row).resource),
    offering_uuid: byUuid((row) => totalOf(row).resource.offering),
    project_uuid: byUuid((row) => totalOf(row).resource.project),
    customer_uuid: byUuid((row) => totalOf(row).resource.project.customer),
    type: exact((row) => totalOf(row).component.type),
    date_after: byDay((row, day, call) => dayOf(row, call) >= day),
    date_before: byDay((row, day, call) => dayOf(row, call) <= day),
  };
}

const seesUsage = (call: Call, usage: Usage) => seesFromEitherSide(call, usage.resource);

/** These lists are the longest, and orders placed meanwhile do not change them. */
const usageRevision = ({ usages, userUsages, grants }: Site) =>
  usages.revision + userUsages.revision + grants.revision;

const usages: List<Usage> = {
  view: usageView,
  selection: 'or-nothing',
  isVisible: seesUsage,
  filters: usageFilters((row: Usage) => row, 'billing_period'),
  sortKeys: {
    date: (row) => row.date,
    billing_period: (row) => row.billing_period,
    usage: (row) => Number(row.usage),
  },
  defaultOrder: '-date',
  revision: usageRevision,
};

const userUsages: List<UserUsage> = {
  view: userUsageView,
  isVisible: (call, row) => seesUsage(call, row.component_usage),
  filters: {
    ...usageFilters((row: UserUsage) => row.component_usage, 'component_usage__billing_period'),
    username: contains((row) => row.username),
  },
  sortKeys: {
    component_usage__date: (row) => row.component_usage.date,
    component_usage__billing_period: (row) => row.component_usage.billing_period,
    username: (row) => row.username,
    usage: (row) => Number(row.usage),
  },
  defaultOrder: '-component_usage__date',
  revision: usageRevision,
};

/**
 * Checks that the caller may name a date at all, and tells which month the checks take it for.
 * Waldur reads a given date in its own zone, but the present in UTC.
 */
function readDate(call: Call, resource: Resource, text: string | undefined) {
  const { site, user } = call;
  const date = text === undefined ? site.now() : input.instantIn(call, 'date', text);
  if (date > site.now()) throw invalid('date', 'Cannot submit usage for future dates.');
  const provider = providerOnNewest(site, resource.offering);
  if (text !== undefined && !can(call, 'RESOURCE.SET_USAGE', provider)) {
    throw invalid('date', 'Only staff and service providers can specify a date.');
  }
  const presentMonth = firstOfMonth(dayIn('UTC', site.now()));
  const month = text === undefined ? presentMonth : site.billingPeriodOf(date);
  return { date, month, isBackdated: !user.is_staff && month < presentMonth };
}

const backfillRefusal = () =>
  invalid('date', 'Usage components do not allow backfilling past billing periods.');

function reportedResource({ site }: Call, body: z.infer<typeof reportBody>) {
  if (body.plan_period) {
    const plan_period = input.named('plan_period', body.plan_period, site.planPeriods);
    if (
      plan_period.end !== null &&
      site.billingPeriodOf(plan_period.end) < site.billingPeriodOf(site.now())
    ) {
      throw invalid('plan_period', 'Billing period is closed.');
    }
    return { resource: plan_period.resource, plan_period };
  }
  if (!body.resource) throw refusal('Either plan_period or resource should be provided.');
  return { resource: input.named('resource', body.resource, site.resources) };
}

function reportableComponent(site: Site, { offering }: Resource, type: string): Component {
  const component = offering.components.find((each) => each.type === type);
  const reportable = ['usage', 'limit', ...(site.isAtLeast('8.1') ? ['one'] : [])];
  if (!component || !reportable.includes(component.billing_type)) {
    throw refusal(`These components are invalid: ${type}.`);
  }
  return component;
}

function periodHolding(month: Day, limitPeriod: string): string {
  const year = month.slice(0, 4);
  const quarter = `${year} ${Math.ceil(Number(month.slice(5, 7)) / 3)}`;
  return { month, quarterly: quarter, annual: year }[limitPeriod] ?? 'total';
}

/** The stored figure counts too, even though the report would replace it. */
function checkCeiling(
  site: Site,
  resource: Resource,
  component: Component,
  month: Day,
  usage: string,
) {
  const { limit_amount } = component;
  // Only on 7.9 can a component lack a period, and then nothing is checked.
  if (!limit_amount || (!component.limit_period && !site.isAtLeast('8.0'))) return;
  const periodOf = (day: Day) => periodHolding(day, limitPeriodOf(component));
  const stored = resource.usages.filter(
    (row) => row.component === component && periodOf(row.billing_period) === periodOf(month),
  );
  if (sumOf([...stored, { usage }]).greaterThan(limit_amount)) {
    throw refusal(`Total amount exceeds limit ${limit_amount}.`);
  }
}

function reportUsage(call: Call) {
  const { site } = call;
  const body = input.read<z.infer<typeof reportBody>>(
    call,
    site.settings.ignores_usage_date ? undatedReportBody : reportBody,
  );
  const subject = reportedResource(call, body);
  const { resource } = subject;
  authorize(call, 'RESOURCE.SET_USAGE', providerOf(resource.offering));
  if (!resource.plan) throw invalid('resource', 'Resource must have a plan.');
  if (!['OK', 'Updating', 'Terminating'].includes(resource.state)) {
    throw invalid('resource', 'Resource is not in valid state.');
  }
  const { date, month, isBackdated } = readDate(call, resource, body.date);
  // Before 8.1 a month is closed to all but staff as soon as it ends, whatever its invoice's state.
  const isClosed = isBackdated && (!site.isAtLeast('8.1') || isFinal(site, month));

  // One bad entry fails the whole report, so nothing is stored until all have passed.
  for (const { type, amount } of body.usages) {
    const component = reportableComponent(site, resource, type);
    if (!isBilledByUsage(site, component, resource.plan)) continue;
    if (isClosed) throw backfillRefusal();
    checkCeiling(site, resource, component, month, amount);
  }
  for (const { missing_usage_policy, recurring, ...entry } of body.usages) {
    const isReused = site.isAtLeast('8.1') && missing_usage_policy === 'reuse';
    setUsage(site, { ...entry, ...subject, date, recurring: isReused || recurring });
  }
  return created();
}

/** The stored share counts too, so a report that names its user fails from about half the limit. */
function checkUserLimit(total: Usage, user: OfferingUser | null, usage: string) {
  const { limit } =
    total.resource.user_usage_limits.find(
      (each) => each.component === total.component && each.user === user,
    ) ?? {};
  const stored = sumOf(total.user_usages.filter((share) => share.user === user));
  if (limit !== undefined && stored.plus(usage).greaterThan(limit)) {
    throw refusal(`Usage limit exceeded. It is ${limit}, of which ${stored.toFixed(2)} is used.`);
  }
}

function reportShares(call: Call, readShares: () => z.infer<typeof shareBody>[]) {
  const { site } = call;
  const total = rowAt(call, site.usages, seesUsage);
  const { resource, component } = total;
  authorize(call, 'RESOURCE.SET_USAGE', providerOf(resource.offering));
  const shares = readShares().map(({ user: url, date, ...share }) => {
    const { isBackdated } = readDate(call, resource, date);
    const plan = total.plan_period?.plan ?? resource.plan;
    if (isBackdated && isBilledByUsage(site, component, plan)) throw backfillRefusal();
    const user = url
      ? input.linked('user', url, 'marketplace-offering-users', site.offeringUsers)
      : null;
    if (user && user.offering !== resource.offering) {
      throw invalid('user', 'The user does not belong to the offering of the resource.');
    }
    checkUserLimit(total, user, share.usage);
    return { ...share, user };
  });

  for (const { username, usage, user } of shares) setUserUsage(site, total, username, usage, user);
  if (Number(total.usage) === 0) changeAmount(site, total, sumOf(total.user_usages).toFixed(2));
  return created();
}

/** Stands in for the database's indexes: the filters still decide, but on fewer rows. */
function* candidates<T>(call: Call, all: Iterable<T>, rowsOf: (resource: Resource) => T[]) {
  const resource = resourceInQuery(call);
  if (resource) return yield* rowsOf(resource);
  const offering = call.site.offerings.get(
    call.url.searchParams.getAll('offering_uuid').at(-1) ?? '',
  );
  const offered = call.site.resources.filter((each) => each.offering === offering);
  if (offering && offered.length < call.site.resources.size)
    for (const each of offered) yield* rowsOf(each);
  else yield* all;
}

export const usageRoutes: Routes = {
  'GET marketplace-component-usages': (call) =>
    paginate(
      call,
      usages,
      candidates(call, call.site.usages, (resource) => resource.usages),
    ),
  'GET marketplace-component-usages/:uuid': (call) =>
    show(call, usageView, rowAt(call, call.site.usages, seesUsage)),
  'GET marketplace-component-user-usages'(call) {
    const sharesOf = (resource: Resource) => resource.usages.flatMap((total) => total.user_usages);
    return paginate(call, userUsages, candidates(call, call.site.userUsages, sharesOf));
  },
  'POST marketplace-component-usages/set_usage': reportUsage,
  'POST marketplace-component-usages/:uuid/set_user_usage': (call) =>
    reportShares(call, () => [input.read(call, shareBody)]),
  ...since('8.0', {
    'POST marketplace-component-usages/:uuid/set_user_usages': (call) =>
      reportShares(call, () => input.read(call, sharesBody).usages),
  }),
};
