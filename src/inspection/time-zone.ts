// Waldur does not publish its time zone, and gives most times in UTC whatever that is.
import { wallClockAt } from '../engine/wall-clock.js';
import type { OfferingContext } from '../source/offering-context.js';
import { toResource, type ResourceRow } from '../source/resources.js';
import { readInvoices } from '../source/usage/invoices.js';
import { midnightsAfter, monthAt } from '../source/usage/months.js';
import { check, problem, type Check } from '../report/finding.js';

const SUBJECT = 'A time zone';

/** How far A's clocks were ahead of UTC at some instant. */
interface Sighting {
  at: number;
  offsetMs: number;
}

/** `timestamp` is any of A's, as it spelled it. Nothing is said if A's replies show no offset. */
export async function checkTimeZone(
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
      ? check.ok(SUBJECT, `${text}, as ${timeZone} is.`)
      : problem(
          'wrong-time-zone',
          SUBJECT,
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
