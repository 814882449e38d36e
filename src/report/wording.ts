import type { ProposedChange } from './change.js';

// How `plan`, `apply` and `status` put a change into words.

export function subjectText({ subject: { name, uuid } }: ProposedChange): string {
  return uuid ? `"${name}" (${uuid})` : name;
}

/** Such as `month 2026-06, component cpu`; empty if the change is to the whole subject. */
export function partText({ part = {} }: ProposedChange): string {
  return Object.entries(part)
    .flatMap(([name, value]) => (value ? `${name} ${value}` : []))
    .join(', ');
}

export function valueText(value: unknown): string {
  if (value === null || value === undefined || value === '') return 'none';
  return typeof value === 'string' ? value : JSON.stringify(value);
}

export const label = ({ name, uuid }: { name: string; uuid: string }) => `"${name}" (${uuid})`;

export function countOf(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

export function firstLine(text: string): string {
  return text.split('\n', 1)[0] ?? '';
}
