// What `diagnostics` checks on A. Each backend adds the checks of its own system.

import { billingOf } from '../backend/billing.js';
import type { Expectations } from '../backend/inspection.js';
import { brokerUrlOf } from '../config/offering.js';
import type { OfferingSettings } from '../config/schema.js';
import type { LocationGuard } from '../links/location.js';
import type { MembershipProcessor } from '../members/processor.js';
import type { OfferingContext } from '../offering/context.js';
import { midnightsAfter, monthAt } from '../offering/months.js';
import { mayBeAgentToken, providerRoleOf } from '../offering/provider-role.js';
import { listLiveResources, toResource, type ResourceRow } from '../offering/resources.js';
import { problem, type Check } from '../report/finding.js';
import { suggest } from '../runtime/spelling.js';
import { wallClockAt } from '../runtime/wall-clock.js';
import { seesInvoices, readInvoices } from '../usage/invoices.js';
import { checkBroker, checkConnection, checking, topic } from '../waldur/checks.js';
import type { TokenUser } from '../waldur/token-user.js';
import { field } from '../waldur/values.js';
import { checkLease, type ThisProcess } from './lease.js';
import {
  AGENT_TYPE,
  findOffering,
  inspectionOf,
  type Inspected,
  type OfferingRow,
} from './overview.js';
import { checkRecords } from './records.js';

const KEYS = { url: 'waldur_api_url', token: 'waldur_api_token', verify: 'verify_ssl' };
const AGENT_TOKEN_LIMITS =
  "terminate a resource, copy end dates to A, or read a project's OECD code";
const OWNER_AGENT_TOKEN_LIMITS = `finish the deletion of an offering user, ${AGENT_TOKEN_LIMITS}`;

const ROLE = topic('missing-role', 'A role');
const OFFERING = topic('offering-unfit', 'A offering');
const PLAN = topic('offering-unfit', 'A plan');
const INVOICES = topic('missing-role', 'A invoices');
const COMPONENTS = topic('components-differ', 'A components');
const TIME_ZONE = topic('wrong-time-zone', 'A time zone');

/** Checks that A and the backends are what the config takes them for. */
export async function diagnoseOffering(
  served: Inspected,
  {
    location,
    membership,
  }: { location: LocationGuard; membership: MembershipProcessor | undefined },
  running: ThisProcess,
): Promise<Check[]> {
  const { context, backends } = served;
  const { settings } = served.offering;
  const { source, clock, offeringUuid: uuid } = context;
  const { checks, user } = await checkConnection(source, clock, KEYS);
  let offering: OfferingRow | undefined;
  if (user) {
    const found = await OFFERING.checking(async () => {
      offering = await findOffering(context);
      if (offering)
        return [
          await checkRole(context, user, offering),
          ...checkOffering(offering, settings),
          checkPlans(offering),
          ...(await checkLease(served, running)),
          ...(await checkInvoices(context, offering, settings)),
          ...checkComponents(offering, settings, inspectionOf(served)?.label),
        ];
      const cure = (await mayBeAgentToken(context))
        ? 'Check waldur_offering_uuid. An agent token sees only the offering that it was made for.'
        : `Check waldur_offering_uuid, and give ${user.username} the owner's role in the provider organisation.`;
      return [OFFERING.problem(`The token sees no offering ${uuid} as its provider.`, cure)];
    });
    checks.push(...found, await checkBroker(source, brokerUrlOf(settings), settings.stomp_enabled));
  }

  const expectations = expectationsOf(settings, offering);
  for (const { inspection } of backends) {
    const diagnose = async () => (await inspection?.diagnose?.(expectations)) ?? [];
    checks.push(...(await checking('step-failed', 'Backend', diagnose)));
  }
  // A side that cannot be reached has been reported above.
  if (!offering) return checks;
  const elsewhere = await location.obstacle().catch(() => undefined);
  if (elsewhere)
    checks.push(problem('points-elsewhere', 'Links', elsewhere.reason, elsewhere.cure ?? ''));
  const resources = await listLiveResources(context, () => undefined).catch(() => []);
  checks.push(...checkRecords(context, resources));
  const signs = { timestamp: offering.created, resources };
  const { timezone } = running.config.settings;
  checks.push(...(await TIME_ZONE.checking(() => checkTimeZone(context, timezone, signs))));
  const obstacle = await membership?.obstacle().catch(() => undefined);
  if (obstacle)
    checks.push(problem('members-not-added', 'Members', 'Nobody can be given a role.', obstacle));
  return checks;
}

function expectationsOf(
  settings: OfferingSettings,
  offering: OfferingRow | undefined,
): Expectations {
  // If A cannot be read, the backend is still checked, against the components in the config.
  const onA =
    offering?.components ??
    Object.entries(settings.backend_components).map(([type, { accounting_type }]) => ({
      type,
      billing_type: accounting_type,
    }));
  const limits = onA.filter(({ billing_type }) => billing_type === 'limit').map(({ type }) => type);
  const types = new Set([...Object.keys(settings.backend_components), ...limits]);
  return {
    components: [...types].map((type) => ({ type, isLimit: limits.includes(type) })),
    planNames: offering ? openPlansOf(offering) : [],
    billingOf:
      offering &&
      ((planName, type) =>
        billingOf(
          offering,
          offering.plans.find(({ name }) => name === planName),
          type,
        )),
    orderOptions:
      offering?.options === undefined
        ? undefined
        : Object.entries(offering.options?.options ?? {}).map(([name, option]) => ({
            name,
            isRequired: field.object.parse(option).required === true,
          })),
    syncsMembers: settings.membership_sync_backend !== undefined,
    offeringBackendId: offering?.backend_id,
  };
}

async function checkRole(
  context: OfferingContext,
  user: TokenUser,
  offering: OfferingRow,
): Promise<Check> {
  const role = await providerRoleOf(context, user, offering.customer_uuid);
  const names = role.names.join(', ');
  const cure = `Give ${user.username} the role CUSTOMER.OWNER in the provider organisation.`;
  if (role.handlesOrders && (await mayBeAgentToken(context))) {
    const limits = role.isOwner ? OWNER_AGENT_TOKEN_LIMITS : AGENT_TOKEN_LIMITS;
    const text = `It is a personal access token. If it was made as an agent token, it cannot ${limits}.`;
    return ROLE.note(text, "For those steps, use an owner's API token.");
  }
  if (role.isOwner) return ROLE.ok('It may act for the provider.');
  if (role.handlesOrders) {
    const text = `It has only ${names}, which cannot report past months or copy limits and end dates. On most releases it cannot store each resource's mapping either.`;
    return ROLE.note(text, cure);
  }
  const text = role.isManager
    ? `It has only ${names}, which can neither approve nor start an order before 8.0.6.`
    : `It has ${names || 'no role'} at the provider, and cannot handle orders.`;
  return ROLE.problem(text, cure);
}

function checkOffering({ name, type, state }: OfferingRow, settings: OfferingSettings): Check[] {
  const text = `"${name}" is of type ${type}, and ${state}.`;
  const cures: string[] = [];
  if (state !== 'Active') cures.push('Activate it on A; until then it takes no new orders.');
  if (type !== AGENT_TYPE && settings.order_processing_backend)
    cures.push(
      `Use an offering of type ${AGENT_TYPE}; Waldur ends the orders of other types by itself, and blanks each new resource's record.`,
    );
  const problems = cures.map((cure) => OFFERING.problem(text, cure));
  return OFFERING.orOk(problems, text);
}

const openPlansOf = ({ plans }: OfferingRow) =>
  plans.filter(({ archived }) => !archived).map(({ name }) => name);

function checkPlans(offering: OfferingRow): Check {
  const open = openPlansOf(offering);
  if (open.length > 0) return PLAN.ok(open.join(', '));
  const cure = 'Add one on A; orders and usage both need it.';
  return PLAN.problem('The offering has no plan.', cure);
}

function checkComponents(
  { components }: OfferingRow,
  { backend_components }: OfferingSettings,
  backend: string | undefined,
): Check[] {
  const onA = components.map(({ type }) => type);
  const configured = Object.keys(backend_components);
  const unknown = configured
    .filter((type) => !onA.includes(type))
    .map((type) =>
      COMPONENTS.problem(
        `The offering has no component ${type}. ${suggest(type, onA)}`,
        'Correct backend_components, or add it to A with waldur_site_load_components.',
      ),
    );
  const omitted = onA
    .filter((type) => !configured.includes(type))
    .map((type) =>
      COMPONENTS.note(
        backend
          ? `${type} is not in the config, so no factor says what it is in ${backend}.`
          : `${type} is not in the config, so it passes through under its own name.`,
      ),
    );
  return COMPONENTS.orOk([...unknown, ...omitted], configured.join(', '));
}

/** How far A's clocks were ahead of UTC at some instant. */
interface Sighting {
  at: number;
  offsetMs: number;
}

/**
 * Waldur does not publish its time zone, and gives most times in UTC whatever that is. `timestamp` is
 * any of A's, as it spelled it. Nothing is said if A's replies show no offset.
 */
async function checkTimeZone(
  context: OfferingContext,
  timeZone: string,
  { timestamp, resources }: { timestamp: string | undefined; resources: ResourceRow[] },
): Promise<Check[]> {
  const spelled = offsetIn(timestamp);
  const sightings = spelled ? [spelled] : await monthEnds(context, timeZone, resources);
  const configuredAt = (at: number) => Date.parse(`${wallClockAt(at, timeZone)}Z`) - at;
  const agreeing = sightings.find(({ at, offsetMs }) => configuredAt(at) === offsetMs);
  const shown = agreeing ?? sightings[0];
  if (!shown) return [];
  const text = `A's clock is at ${named(shown.offsetMs)}`;
  return [
    agreeing
      ? TIME_ZONE.ok(`${text}, as ${timeZone} is.`)
      : TIME_ZONE.problem(
          `${text}, but ${timeZone} in the config is at ${named(configuredAt(shown.at))}, so their months end at different times.`,
          "Set timezone to the TIME_ZONE of A's server.",
        ),
  ];
}

function offsetIn(timestamp = ''): Sighting | undefined {
  const [, local] = /^(.+)[+-]\d\d:\d\d$/.exec(timestamp) ?? [];
  const at = Date.parse(timestamp);
  const offsetMs = Date.parse(`${local ?? ''}Z`) - at;
  return offsetMs ? { at, offsetMs } : undefined;
}

async function monthEnds(
  context: OfferingContext,
  timeZone: string,
  resources: ResourceRow[],
): Promise<Sighting[]> {
  const sample = resources.find(({ state }) => state === 'OK');
  if (!sample) return [];
  const month = monthAt(context.clock.now(), timeZone);
  const itemsOf = await readInvoices(context, month, [toResource(sample)]);
  return midnightsAfter(
    month,
    resources.flatMap(({ uuid }) => itemsOf?.(uuid) ?? []),
  );
}

function named(offsetMs: number): string {
  return `UTC${offsetMs < 0 ? '-' : '+'}${new Date(Math.abs(offsetMs)).toISOString().slice(11, 16)}`;
}

/** Whether the agent can see what A invoices for usage. */
async function checkInvoices(
  context: OfferingContext,
  { components }: OfferingRow,
  { reporting_backend }: OfferingSettings,
): Promise<Check[]> {
  if (!reporting_backend || !components.some((each) => each.billing_type === 'usage')) return [];
  if (await seesInvoices(context))
    return [INVOICES.ok('The token reads them, so usage is compared with them.')];
  return [
    INVOICES.note(
      'The token is shown none. The agent then carries only what A refuses, and not what A stores without invoicing it.',
      'Use the API token of an owner of the provider organisation.',
    ),
  ];
}
