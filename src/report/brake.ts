import type { Metrics } from '../runtime/metrics.js';
import { RISKS, type Risk } from './change.js';
import type { Reporter } from './reporter.js';

export interface BrakeSettings {
  /** A risk is held when it concerns more resources than this, and more than this share of all. */
  resources: number;
  share: number;
}

export type RiskyResource = [risk: Risk, resourceUuid: string];

/** The resources of a flood that was stopped partway. A new process would find only the held ones. */
export interface Flood {
  risk: Risk;
  changed: string[];
  held: string[];
}

export interface FloodStore {
  /** Undefined if they cannot be read just now. */
  read(): Promise<Flood[] | undefined>;
  keep(floods: Flood[]): void;
}

const ALL_RISKS = Object.keys(RISKS) as Risk[];
/** The usage pass finds its falls month by month, and has a count of its own. */
const FULL_PASS_RISKS = ALL_RISKS.filter((risk) => risk !== 'lower-usage');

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
  /** What is held of terminated resources, which most full passes do not look at. */
  #ofEnded: RiskyResource[] = [];
  #liveResources = 0;
  /** An earlier process's floods. Undefined until they are read, or a full pass has had no use for them. */
  #inherited: Flood[] | undefined;
  #hasStoredFloods = false;
  #isStoring = false;
  store: FloodStore | undefined;

  constructor(settings: BrakeSettings, findings: Reporter) {
    this.#settings = settings;
    this.#findings = findings;
  }

  /** Only the process that makes an offering's passes has anything to say of its brake. */
  startMeasuring(metrics: Metrics, offering: string): void {
    for (const risk of ALL_RISKS)
      metrics.watch('held_resources', { offering, risk }, () => this.#heldAt(risk));
  }

  /** Only a process that makes the changes may replace what is stored. */
  startStoring(): void {
    this.#isStoring = true;
  }

  /** Call it before `found` is weighed. A pass that finds nothing costs no request. */
  async recall(found: RiskyResource[]): Promise<void> {
    if (this.#inherited || found.length === 0) return;
    this.#inherited = await this.store?.read();
    if (this.#inherited?.length) this.#hasStoredFloods = true;
  }

  /** Goes on with the count from before a reload, or each reload would let more of a flood through. */
  takeOver(earlier: Brake): void {
    this.#liveResources = earlier.#liveResources;
    this.#ofEnded = earlier.#ofEnded;
    this.#hasStoredFloods = earlier.#hasStoredFloods;
    for (const [risk, uuids] of earlier.#atRisk) this.#atRisk.set(risk, uuids);
    for (const [risk, uuids] of earlier.#changed) this.#changed.set(risk, uuids);
  }

  beginUsagePass(liveResources: number): void {
    if (!this.holds('lower-usage')) this.#findings.end(['held-changes'], 'lower-usage');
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
    for (const risk of FULL_PASS_RISKS) this.#atRisk.delete(risk);
    this.#count([...earlier, ...this.#ofEnded, ...found]);
    if (this.#inherited !== undefined || found.length === 0) this.#inherited = [];
    for (const risk of FULL_PASS_RISKS)
      if (!this.holds(risk)) this.#findings.end(['held-changes'], risk);
    this.#publish();
  }

  /** For a look at all terminated resources. What is held of them counts until the next such look. */
  weighEnded(found: RiskyResource[]): void {
    for (const [risk, uuid] of this.#ofEnded) this.#atRisk.get(risk)?.delete(uuid);
    this.weigh(found);
    this.#ofEnded = found.filter(([risk]) => this.holds(risk));
  }

  noteChanged(risk: Risk, resourceUuid: string): void {
    add(this.#changed, risk, resourceUuid);
  }

  /** Adds to the count, so that a flood of events for one resource each is stopped too. */
  weigh(found: RiskyResource[]): void {
    if (found.every(([risk, uuid]) => this.#atRisk.get(risk)?.has(uuid))) return;
    this.#count(found);
    this.#publish();
  }

  #count(found: RiskyResource[]): void {
    for (const [risk, uuid] of found) add(this.#atRisk, risk, uuid);
    for (const { risk, changed, held } of this.#inherited ?? []) {
      if (!held.some((uuid) => this.#atRisk.get(risk)?.has(uuid))) continue;
      for (const uuid of changed)
        for (const all of [this.#changed, this.#atRisk]) add(all, risk, uuid);
    }
  }

  /** Tells the operator what is held, and stores what a restart would forget. */
  #publish(): void {
    const floods: Flood[] = [];
    for (const risk of ALL_RISKS.filter((each) => this.holds(each))) {
      this.#findings.report({
        code: 'held-changes',
        subject: 'Changes are held',
        text: `${this.#heldAt(risk)} of ${this.#liveResources} resources would ${RISKS[risk]}.`,
        cure: HELD_CURE,
        about: [risk],
        key: risk,
        fields: { risk },
      });
      const changed = this.#changed.get(risk);
      if (!changed || risk === 'lower-usage') continue;
      const held = [...(this.#atRisk.get(risk) ?? [])].filter((uuid) => !changed.has(uuid));
      floods.push({ risk, changed: [...changed], held });
    }
    // Until a full pass has shown what is left of an earlier process's floods, those stay stored.
    if (!this.#isStoring || this.#inherited?.length !== 0) return;
    if (floods.length > 0 || this.#hasStoredFloods) this.store?.keep(floods);
    this.#hasStoredFloods = floods.length > 0;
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

function add(byRisk: Map<Risk, Set<string>>, risk: Risk, uuid: string): void {
  byRisk.set(risk, (byRisk.get(risk) ?? new Set<string>()).add(uuid));
}
