// What slurmdbd knows beside its jobs that bears on a bill. It keeps accounts and QoS that were
// removed after they had jobs, and their jobs still count.
import { groupBy } from 'waldur-site-agent/plugin';
import { folded } from '../names.js';
import type { Tools } from '../tools.js';
import { overlap, type Span } from './month.js';

/** A usage factor in decimals, and the time from which it held. */
interface FactorChange {
  since: number;
  /** Undefined if the log may have lost it. */
  factor: string | undefined;
}

const FACTOR = /^\d+(\.\d+)?$/;
const QOS_CHANGE = /^(\d+)\|(Add|Modify) QOS\|(.*)\|(?:.*, )?usage_factor=(\d+(?:\.\d+)?)/;

export class Ledger {
  readonly #children: Map<string, { account: string }[]>;
  /** By QoS, oldest first. */
  readonly #factors = new Map<string, FactorChange[]>();

  constructor(
    rows: string[][],
    /** slurmdbd's settings. */
    readonly config: ReadonlyMap<string, string>,
  ) {
    const accounts = rows
      .filter((row) => row.length === 3)
      .map(([, account = '', parent = '']) => ({ account, parent }));
    this.#children = groupBy(accounts, ({ parent }) => parent);
    for (const row of rows) this.#noteChange(row.join('|'));
    for (const [qos = '', factor = ''] of rows.filter((row) => row.length === 2))
      if (!this.#factors.has(qos) && FACTOR.test(factor))
        this.#factors.set(qos, [{ since: -Infinity, factor }]);
  }

  /** Slurm resets the factor of a QoS that is removed, so its past is in the log of changes alone. */
  static async read(tools: Tools): Promise<Ledger> {
    // To find what an account inherits, slurmdbd walks up its parents. If a removed account has
    // outlived one of those, that walk never ends, and holds a lock for which every write waits.
    const accounts = ['assoc', 'withdeleted', 'WOPLimits', 'user=', ...tools.onCluster];
    const { rows, config } = await tools.showWithConfig(
      [...accounts, 'format=Cluster,Account,ParentName'],
      ['qos', 'withdeleted', 'format=Name,UsageFactor'],
      ['transactions', 'action="Add QOS,Modify QOS"', 'format=Time,Action,Where,Info'],
    );
    return new Ledger(rows, config);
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

  /** Each factor that the QoS had in the span, with its seconds. Undefined for a QoS that is newer than this. */
  factorsOf(qos: string, span: Span): [factor: string | undefined, seconds: number][] | undefined {
    if (qos === '') return [['1', span.end - span.start]];
    return this.#factors
      .get(qos)
      ?.map(({ since, factor }, index, all): [string | undefined, number] => [
        factor,
        overlap(span, { start: since, end: all[index + 1]?.since ?? Infinity }),
      ])
      .filter(([, seconds]) => seconds > 0);
  }

  #noteChange(line: string): void {
    const [, time, action, subject = '', factor] = QOS_CHANGE.exec(line) ?? [];
    if (!factor) return;
    const isNew = action === 'Add';
    const names = isNew ? [subject] : [...subject.matchAll(/name='([^']*)'/g)].map(([, n]) => n);
    // The log does not show how `normal` was made. Like any QoS, it begins with a factor of 1, but
    // only a log that is never purged proves that it still had that.
    const initial = this.config.get('PurgeTXNAfter') === 'NONE' ? '1' : undefined;
    for (const name of names.map((each = '') => folded(each))) {
      const changes = this.#factors.get(name) ?? [
        { since: -Infinity, factor: isNew ? factor : initial },
      ];
      const all = [...changes, { since: Number(time), factor }];
      this.#factors.set(
        name,
        all.sort((a, b) => a.since - b.since),
      );
    }
  }
}
