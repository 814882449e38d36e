// Slurm compares GrpTRESMins with usage that decays or is reset, so a limit caps no period by itself.
// This reads what each resource has used in the period of each of its limits.
import {
  ExplainedError,
  groupBy,
  MINUTE,
  type Month,
  type Resource,
} from 'waldur-site-agent/plugin';
import { HOUR, lazy, messageOf, monthAt, monthRange } from '#internal';
import type { Cluster } from '../cluster.js';
import { measureOf } from '../links.js';
import type { AccountTree } from '../tree.js';
import { Ledger } from '../usage/ledger.js';
import { Meter } from '../usage/meter.js';
import { capsOf, standingOf, type Cap, type Figures, type Standing } from './caps.js';

/** Between readings, Slurm's own limit keeps an account from going far beyond it. */
const PRESENT_LIFETIME_MS = 10 * MINUTE;
const ENDED_LIFETIME_MS = 6 * HOUR;
const FAILURE_LIFETIME_MS = 5 * MINUTE;

const UNKNOWN: Standing = { isUsedUp: undefined, reason: '' };
const OPEN: Standing = { isUsedUp: false, reason: '' };

export class Spending {
  readonly #cluster: Cluster;
  readonly #meter: Meter;
  readonly #figures = new Map<string, Figures & { expiresAt: number }>();
  /** By month, when it is next tried after a failure. */
  readonly #retryAt = new Map<Month, number>();

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
    this.#meter = new Meter(cluster);
  }

  /** It never throws, so that a pause does not depend on it. */
  async standings(resources: Resource[], tree: AccountTree): Promise<(of: Resource) => Standing> {
    const { settings, context } = this.#cluster;
    try {
      if (!settings.enforce_limits || (await context.source.hasUsagePolicy())) return () => OPEN;
      const { limitPeriods: periods } = await context.source.offering();
      const present = monthAt(context.clock.now(), context.timeZone);
      const caps = new Map<string, Cap[]>();
      for (const { createdAt, ...resource } of resources) {
        const account = tree.account(resource.backendId);
        if (!account || createdAt === undefined) continue;
        try {
          caps.set(
            resource.uuid,
            capsOf(this.#cluster, { ...resource, createdAt }, account, { periods, present }),
          );
        } catch (error) {
          // A damaged record has a finding of its own.
          if (!(error instanceof ExplainedError)) throw error;
        }
      }
      const figures = await this.#read(resources, caps, present);
      return ({ uuid }) => {
        const own = caps.get(uuid);
        return own ? standingOf(own, present, (month) => figures.get(`${uuid} ${month}`)) : UNKNOWN;
      };
    } catch (error) {
      context.findings.report({
        code: 'slurm-limits-unchecked',
        subject: 'Usage is not checked against limits',
        text: `No account is closed or opened for its usage meanwhile. ${messageOf(error)}`,
      });
      return () => UNKNOWN;
    }
  }

  /** By resource and month. Each month is read once, for all the resources that lack it. */
  async #read(resources: Resource[], caps: Map<string, Cap[]>, present: Month) {
    const { context } = this.#cluster;
    const now = context.clock.monotonic();
    if (resources.length > 1)
      for (const [key, { expiresAt }] of this.#figures)
        if (expiresAt <= now) this.#figures.delete(key);
    const found = new Map<string, Figures>();
    const lacking = resources.flatMap((resource) => {
      const { uuid, backendId } = resource;
      const own = caps.get(uuid) ?? [];
      const tres = own.map((cap) => cap.tres).sort();
      const [first] = own.map(({ earlier }) => earlier.until).sort();
      return (first ? monthRange(first, present) : []).flatMap((month) => {
        const measure = measureOf(this.#cluster, resource, month);
        const key = JSON.stringify([uuid, backendId, month, month < present, measure, tres]);
        const known = this.#figures.get(key);
        if (!known || known.expiresAt <= now)
          return { resource: { ...resource, measure }, month, tres, key };
        found.set(`${uuid} ${month}`, known);
        return [];
      });
    });
    const readLedger = lazy(() => Ledger.read(this.#cluster));
    for (const [month, some] of groupBy(lacking, (each) => each.month)) {
      const tres = [...new Set(some.flatMap((each) => each.tres))];
      const metered = some.map(({ resource }) => resource);
      const tallies = await this.#unlessFailing(month, async () =>
        this.#meter.read({ month, resources: metered, tres, ledger: await readLedger() }),
      );
      for (const { resource, key } of some) {
        const tally = tallies?.get(resource.uuid);
        if (!tally) continue;
        const { billed, doubts, fault } = tally;
        const minutes = tres.map(
          (name, index) => [name, billed.minutesAt(index).toNumber()] as const,
        );
        const isSettled = !fault && !doubts.has('open job') && !doubts.has('new QoS');
        const lifetime = isSettled && month < present ? ENDED_LIFETIME_MS : PRESENT_LIFETIME_MS;
        const expiresAt = context.clock.monotonic() + lifetime;
        const figures = { minutes: Object.fromEntries(minutes), isSettled, expiresAt };
        this.#figures.set(key, figures);
        found.set(`${resource.uuid} ${month}`, figures);
      }
    }
    return found;
  }

  /** A month that cannot be read holds up only the resources whose periods include it. */
  async #unlessFailing<T>(month: Month, read: () => Promise<T>): Promise<T | undefined> {
    const { clock, findings } = this.#cluster.context;
    if (clock.monotonic() < (this.#retryAt.get(month) ?? -Infinity)) return undefined;
    try {
      return await read();
    } catch (error) {
      this.#retryAt.set(month, clock.monotonic() + FAILURE_LIFETIME_MS);
      findings.report({
        code: 'slurm-limits-unchecked',
        subject: 'Usage is not checked against limits',
        text: `No account is closed or opened for its usage in ${month} meanwhile. ${messageOf(error)}`,
      });
      return undefined;
    }
  }
}
