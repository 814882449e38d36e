// What slurmdbd knows beside its jobs that bears on a bill. It keeps accounts and QoS that were
// removed after they had jobs, and their jobs still count.
import { groupBy, SECOND } from 'waldur-site-agent/plugin';
import { DAY, HOUR } from '#internal';
import type { Cluster } from '../cluster.js';
import { FACTOR, type FactorHistory } from '../memory.js';
import { folded } from '../names.js';
import { overlap, type Span } from './month.js';

type FactorChange = FactorHistory[string][number];

const QOS_CHANGE = /^(\d+)\|(Add|Modify) QOS\|(.*)\|(?:.*, )?usage_factor=(\d+(?:\.\d+)?)/;
const ALWAYS_ONE: FactorChange = { since: null, factor: '1' };

const timeOf = ({ since }: FactorChange) => since ?? -Infinity;
const shortest = (factor: string) => String(Number(factor));

export class Ledger {
  readonly #children: Map<string, { account: string }[]>;
  /** By QoS, oldest first. */
  readonly #factors = new Map<string, FactorChange[]>();
  /** The factor of each QoS that is not removed. */
  readonly #present = new Map<string, string>();
  /** The second from which the log is whole. */
  readonly #keptSince: number;
  readonly #merged = new WeakMap<FactorHistory, Map<string, FactorChange[]>>();

  constructor(
    rows: string[][],
    /** slurmdbd's settings. */
    readonly config: ReadonlyMap<string, string>,
    now = Infinity,
  ) {
    const purged = purgedBefore(config.get('PurgeTXNAfter'), now);
    this.#keptSince = Math.floor(Math.min(purged, now) / SECOND);
    const accounts = rows
      .filter((row) => row.length === 3)
      .map(([, account = '', parent = '']) => ({ account, parent }));
    this.#children = groupBy(accounts, ({ parent }) => parent);
    for (const row of rows) this.#noteChange(row.join('|'));
    const listed = rows.filter((row) => row.length === 2 && FACTOR.test(row[1] ?? ''));
    for (const [qos, [[, first = ''], again]] of groupBy(listed, ([name = '']) => name)) {
      const factor = shortest(first);
      if (again) this.#present.set(qos, factor);
      if (!this.#factors.has(qos)) this.#factors.set(qos, [{ since: null, factor }]);
    }
  }

  /** Slurm resets the factor of a QoS that is removed, so its past is in the log of changes alone. */
  static async read({ tools, context }: Cluster): Promise<Ledger> {
    // To find what an account inherits, slurmdbd walks up its parents. If a removed account has
    // outlived one of those, that walk never ends, and holds a lock for which every write waits.
    const accounts = ['assoc', 'withdeleted', 'WOPLimits', 'user=', ...tools.onCluster];
    const { rows, config } = await tools.showWithConfig(
      [...accounts, 'format=Cluster,Account,ParentName'],
      // A QoS that is listed twice is not removed.
      ['qos', 'withdeleted', 'format=Name,UsageFactor'],
      ['qos', 'format=Name,UsageFactor'],
      ['transactions', 'action="Add QOS,Modify QOS"', 'format=Time,Action,Where,Info'],
    );
    return new Ledger(rows, config, context.clock.now());
  }

  get isPurged(): boolean {
    return this.#keptSince > -Infinity;
  }

  /** The accounts at any depth below this one, apart from those at or below one that `isApart`, each with the way down to it. */
  below(top: string, isApart: (account: string) => boolean): Map<string, string[]> {
    const paths = new Map<string, string[]>([[folded(top), []]]);
    // A map's loop also visits what is added meanwhile.
    for (const [parent, path] of paths)
      for (const { account } of this.#children.get(parent) ?? [])
        if (!paths.has(account) && !isApart(account)) paths.set(account, [...path, account]);
    paths.delete(folded(top));
    return paths;
  }

  /**
   * Each factor that the QoS had in the span, with its seconds. One that is lost is null. Undefined
   * for a QoS that is newer than this.
   */
  factorsOf(qos: string, span: Span, remembered?: FactorHistory) {
    if (qos === '') return [['1', span.end - span.start] as const];
    return this.#changesOf(qos, remembered)
      ?.map((change, index, all) => {
        const held = { start: timeOf(change), end: all[index + 1]?.since ?? Infinity };
        return [change.factor, overlap(span, held)] as const;
      })
      .filter(([, seconds]) => seconds > 0);
  }

  /** What a resource has to remember, so that it needs nothing of the log as it is now. */
  historyWith(remembered: FactorHistory | undefined): FactorHistory {
    const all = [...this.#factors.keys()].map(
      (qos) => [qos, this.#changesOf(qos, remembered) ?? []] as const,
    );
    const told = all.filter(([, changes]) => changes.some(({ factor }) => factor !== '1'));
    return { ...remembered, ...Object.fromEntries(told) };
  }

  #changesOf(qos: string, remembered: FactorHistory | undefined): FactorChange[] | undefined {
    const logged = this.#factors.get(qos);
    if (!logged || !remembered) return logged;
    const merged = this.#merged.get(remembered) ?? new Map<string, FactorChange[]>();
    this.#merged.set(remembered, merged);
    const own = Object.hasOwn(remembered, qos) ? remembered[qos] : undefined;
    const changes = merged.get(qos) ?? this.#merge(logged, own, this.#present.get(qos));
    merged.set(qos, changes);
    return changes;
  }

  #merge([initial, ...logged]: FactorChange[], known?: FactorChange[], present?: string) {
    const wasAdded = logged.length > 0 && initial?.factor;
    const earlier = known ?? [wasAdded ? initial : ALWAYS_ONE];
    const isNew = ({ since, factor }: FactorChange) =>
      !earlier.some((each) => each.since === since && each.factor === factor);
    const all = [...earlier, ...logged.filter(isNew)].sort((a, b) => timeOf(a) - timeOf(b));
    const last = all.at(-1);
    if (!last || (present ?? last.factor) === last.factor || timeOf(last) >= this.#keptSince)
      return all;
    // A change was made and purged while no agent looked, so nobody can tell when.
    const since = this.#keptSince;
    return [...all.slice(0, -1), { ...last, factor: null }, { since, factor: present ?? null }];
  }

  #noteChange(line: string): void {
    const [, time, action, subject = '', logged] = QOS_CHANGE.exec(line) ?? [];
    if (!logged) return;
    const factor = shortest(logged);
    const isNew = action === 'Add';
    const names = isNew ? [subject] : [...subject.matchAll(/name='([^']*)'/g)].map(([, n]) => n);
    // The log does not show how `normal` was made. Like any QoS, it begins with a factor of 1, but
    // only a log that is never purged proves that it still had that.
    const initial = this.isPurged ? null : '1';
    for (const name of names.map((each = '') => folded(each))) {
      const changes = this.#factors.get(name) ?? [
        { since: null, factor: isNew ? factor : initial },
      ];
      const all = [...changes, { since: Number(time), factor }];
      this.#factors.set(
        name,
        all.sort((a, b) => timeOf(a) - timeOf(b)),
      );
    }
  }
}

// slurmdbd deletes old records without a trace, so only its config tells what may be missing.

/** slurmdbd counts from midnight in its own zone, which may be this far ahead of UTC. */
const MAX_OFFSET_MS = 14 * HOUR;

/**
 * The moment, in milliseconds, before which records may be gone under a setting such as `12 months`.
 * If the setting cannot be read, any record may be.
 */
export function purgedBefore(setting: string | undefined, now: number): number {
  if (setting === 'NONE') return -Infinity;
  const [, count, unit] = /^(\d+) (hour|day|month)s?\*?$/.exec(setting ?? '') ?? [];
  if (!unit) return Infinity;
  if (unit !== 'month') return now - Number(count) * (unit === 'day' ? DAY : HOUR);
  const today = new Date(now + MAX_OFFSET_MS);
  return Date.UTC(today.getUTCFullYear(), today.getUTCMonth() - Number(count)) + MAX_OFFSET_MS;
}
