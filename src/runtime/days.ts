// Arithmetic on calendar days, which are written as YYYY-MM-DD.
import { DAY } from './clock.js';

/** The day in UTC. */
export function dayAt(instant: number): string {
  return new Date(instant).toISOString().slice(0, 10);
}

export function addDays(day: string, count: number): string {
  return dayAt(Date.parse(day) + count * DAY);
}

export function daysBetween(first: string, last: string): number {
  return (Date.parse(last) - Date.parse(first)) / DAY;
}
