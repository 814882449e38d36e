import type { Reporter } from '../report/reporter.js';
import type { Metrics } from '../telemetry/metrics.js';
import { RISKS, type Risk } from './change.js';

export interface BrakeSettings {
  /** A risk is held when it concerns more resources than this, and more than this share of all. */
  resources: number;
  share: number;
}

export type RiskyResource = [risk: Risk, resourceUuid: string];

export const HELD_CURE =
  'Look at them with `waldur-site-agent plan`. If they are right, run `waldur-site-agent apply`.';

/**
 * Stands between one wrong reading and a whole offering. A pass says what it has found before it
 * changes anything, and a risk that concerns too many resources is held for all of them.
 */
export class Brake {
  readonly #settings: BrakeSettings;
  readonly #findings: Reporter;
  /** The resources at each risk, from the last full pass and the smaller ones since. */
  readonly #atRisk = new Map<Risk, Set<string>>();
  /** Those of them whose change was made before the count got too high. */
  readonly #changed = new Map<Risk, Set<string>>();
  #liveResources = 0;

  constructor(settings: BrakeSettings, findings: Reporter) {
    this.#settings = settings;
    this.#findings = findings;
  }

  /** Only the process that makes an offering's passes has anything to say of its brake. */
  startMeasuring(metrics: Metrics, offering: string): void {
    for (const risk of Object.keys(RISKS) as Risk[])
      metrics.watch('held_resources', { offering, risk }, () => this.#heldAt(risk));
  }

  /** Goes on with the count from before a reload, or each reload would let more of a flood through. */
  takeOver(earlier: Brake): void {
    this.#liveResources = earlier.#liveResources;
    for (const [risk, uuids] of earlier.#atRisk) this.#atRisk.set(risk, uuids);
    for (const [risk, uuids] of earlier.#changed) this.#changed.set(risk, uuids);
  }

  /** The usage pass finds its falls month by month, and has a count of its own. */
  beginUsagePass(liveResources: number): void {
    this.#liveResources = liveResources;
    this.#atRisk.delete('lower-usage');
  }

  /** Starts the other counts again, from a look at all of the offering's resources. */
  weighFullPass(liveResources: number, found: RiskyResource[]): void {
    this.#changed.delete('lower-usage');
    // A flood of events is stopped partway, and a new count no longer finds the changes that got
    // through. They go on counting while the rest is held, or that rest would pass as too few.
    for (const risk of this.#changed.keys())
      if (!this.holds(risk) || !found.some(([each]) => each === risk)) this.#changed.delete(risk);
    const earlier = [...this.#changed].flatMap(([risk, uuids]) =>
      [...uuids].map((uuid): RiskyResource => [risk, uuid]),
    );
    this.#liveResources = liveResources;
    for (const risk of this.#atRisk.keys()) if (risk !== 'lower-usage') this.#atRisk.delete(risk);
    this.weigh([...earlier, ...found]);
  }

  noteChanged(risk: Risk, resourceUuid: string): void {
    this.#changed.set(risk, (this.#changed.get(risk) ?? new Set<string>()).add(resourceUuid));
  }

  /** Adds to the count, so that a flood of events for one resource each is stopped too. */
  weigh(found: RiskyResource[]): void {
    const free = [...new Set(found.map(([risk]) => risk))].filter((risk) => !this.holds(risk));
    for (const [risk, uuid] of found)
      this.#atRisk.set(risk, (this.#atRisk.get(risk) ?? new Set<string>()).add(uuid));
    for (const risk of free.filter((each) => this.holds(each))) {
      const reason = `${this.#heldAt(risk)} of ${this.#liveResources} resources would ${RISKS[risk]}.`;
      this.#findings.mention({
        code: 'held-changes',
        subject: 'Changes are held',
        text: reason,
        cure: HELD_CURE,
        fields: { risk },
      });
    }
  }

  holds(risk: Risk): boolean {
    return this.#heldAt(risk) > 0;
  }

  #heldAt(risk: Risk): number {
    const { resources, share } = this.#settings;
    const count = this.#atRisk.get(risk)?.size ?? 0;
    // Before the first full pass, and as resources are added, the count may run ahead of the total.
    return count > resources && count > share * Math.max(this.#liveResources, count) ? count : 0;
  }
}
