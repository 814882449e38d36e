/** A calendar day as `YYYY-MM-DD`. Days compare correctly as text. */
export type Day = string;

export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;

const formats = new Map<string, Intl.DateTimeFormat>();

/** What a wall clock in `zone` shows at `instant`, as `YYYY-MM-DDThh:mm:ss`. */
function wallClock(zone: string, instant: number): string {
  if (zone === 'UTC') return new Date(instant).toISOString().slice(0, 19);
  let format = formats.get(zone);
  if (!format) {
    // Swedish is the locale whose dates are in ISO order.
    const options = { timeZone: zone, dateStyle: 'short', timeStyle: 'medium' } as const;
    format = new Intl.DateTimeFormat('sv-SE', options);
    formats.set(zone, format);
  }
  return format.format(instant).replace(' ', 'T');
}

export function dayIn(zone: string, instant: number): Day {
  return wallClock(zone, instant).slice(0, 10);
}

export function firstOfMonth(day: Day): Day {
  return `${day.slice(0, 8)}01`;
}

export function addDays(day: Day, days: number): Day {
  return dayIn('UTC', Date.parse(day) + days * DAY);
}

/** A day that the new month lacks becomes its last: 31 January plus one month is in February. */
export function addMonths(day: Day, months: number): Day {
  const from = new Date(day);
  const [year, month] = [from.getUTCFullYear(), from.getUTCMonth() + months];
  const lastDay = Date.UTC(year, month + 1, 0);
  return dayIn('UTC', Math.min(Date.UTC(year, month, from.getUTCDate()), lastDay));
}

/** By the calendar, whatever the days are. */
export function monthsBetween(from: Day, to: Day): number {
  const count = (day: Day) => Number(day.slice(0, 4)) * 12 + Number(day.slice(5, 7));
  return count(to) - count(from);
}

export function isDay(text: string): boolean {
  const instant = Date.parse(text);
  return !Number.isNaN(instant) && dayIn('UTC', instant) === text;
}

const isoDateTime =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:?\d\d)?)?$/;

/** Reads an ISO date or date-time. One without an offset is in `zone`. */
export function parseInstant(zone: string, text: string): number | undefined {
  const [, day, time = '00:00', offset] = isoDateTime.exec(text) ?? [];
  if (!day || !isDay(day)) return undefined;
  const instant = Date.parse(`${day}T${time}${offset ?? 'Z'}`);
  if (Number.isNaN(instant)) return undefined;
  if (offset) return instant;
  const offsetAt = (at: number) => Date.parse(`${wallClock(zone, at)}Z`) - (at - (at % 1000));
  return instant - offsetAt(instant - offsetAt(instant));
}

/** Waldur's spelling: microseconds and a numeric offset. */
export function timestamp(instant: number | null): string | null {
  return instant === null ? null : new Date(instant).toISOString().replace('Z', '000+00:00');
}
