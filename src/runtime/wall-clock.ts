/** Making a format takes far longer than using it, and each holds memory outside the heap. */
const formats = new Map<string, Intl.DateTimeFormat>();

/** What a clock in that zone shows, with no offset. Such moments compare correctly as text. */
export function wallClockAt(instant: number, timeZone: string): string {
  const inUtc = new Date(instant).toISOString().slice(0, 23);
  if (timeZone === 'UTC') return inUtc;
  // Swedish writes dates in ISO order.
  const format =
    formats.get(timeZone) ??
    new Intl.DateTimeFormat('sv', { timeZone, dateStyle: 'short', timeStyle: 'medium' });
  formats.set(timeZone, format);
  return format.format(instant).replace(' ', 'T') + inUtc.slice(19);
}
