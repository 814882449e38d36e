import { keyOf, type ProposedChange } from './change.js';

export interface PlannedChange extends ProposedChange {
  /** The offering's name in the config. */
  offering: string;
  /** The brake would hold it. */
  isHeld: boolean;
}

export const planKeyOf = (change: ProposedChange & { offering: string }) =>
  `${change.offering} ${keyOf(change)}`;

/** What a dry run has collected. */
export class Plan {
  readonly #changes = new Map<string, PlannedChange>();

  /** False for a repeat. As nothing changes, two orders may each ask for their one project. */
  add(change: PlannedChange): boolean {
    const key = planKeyOf(change);
    const isNew = !this.#changes.has(key);
    this.#changes.set(key, change);
    return isNew;
  }

  clear(): void {
    this.#changes.clear();
  }

  of(offering: string): PlannedChange[] {
    return [...this.#changes.values()].filter((change) => change.offering === offering);
  }
}

/** An operator's yes. The pass that follows reads everything again, and makes only these changes. */
export function approvalOf(changes: PlannedChange[]) {
  const erred = changes.filter(({ risk }) => risk === 'erred');
  return {
    mode: 'approved',
    keys: new Set(changes.map(planKeyOf)),
    toBeErred: new Set(erred.map(({ subject }) => subject.uuid)),
    performed: new Set<string>(),
  } as const;
}
