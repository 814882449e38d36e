import { watchRecords } from '../agent/processors.js';
import type { Runtime } from '../agent/runtime.js';
import { ServedOffering } from '../agent/served-offering.js';
import type { PreparedOffering } from '../agent/start.js';
import type { Month } from '../backend/usage.js';
import { auditOffering, auditSourceAlone, readHoldings } from '../inspect/audit.js';
import { checkDrift, gatherFindings } from '../inspect/dry-pass.js';
import { checkLease } from '../inspect/lease.js';
import { checkOpenOrders } from '../inspect/open-orders.js';
import { isLive, type ResourceRow } from '../offering/resources.js';
import { check, problem, type Check } from '../report/finding.js';
import { lazy } from '../runtime/lazy.js';
import { checking, failedCheck } from '../waldur/checks.js';
import { parseUuid } from '../waldur/values.js';

/** The part of an offering that `describe` asks about. */
interface Focus {
  /** They are all in one project. */
  rows: ResourceRow[];
  orderUuids: string[];
  months: Month[];
}

/** Audits both sides' lists and makes a dry pass, for `status` and `describe` alike. */
export class Examination {
  readonly #runtime: Runtime;
  readonly #offerings: PreparedOffering[];
  readonly #findingsOf: ReturnType<typeof gatherFindings>;

  constructor(runtime: Runtime, offerings: PreparedOffering[]) {
    this.#runtime = runtime;
    this.#offerings = offerings;
    this.#findingsOf = gatherFindings(runtime.findings);
  }

  /** Offerings that `--offering` leaves out are read too, or their resources would look like orphans. */
  readonly #holdings = lazy(async () => {
    const { unselected, unloadable } = this.#runtime.config;
    const everyone = [
      ...this.#offerings.map(({ served }) => served),
      ...unselected.map((each) => new ServedOffering(each, this.#runtime)),
    ];
    const each = await Promise.allSettled(everyone.map(({ context }) => readHoldings(context)));
    const read = each.flatMap((reading) => (reading.status === 'fulfilled' ? [reading.value] : []));
    return { each, all: read.length === each.length + unloadable ? read : undefined };
  });

  async look(prepared: PreparedOffering, focus?: Focus): Promise<Check[]> {
    const { served, processors } = prepared;
    const { each, all } = await this.#holdings();
    const reading = each[this.#offerings.indexOf(prepared)];
    if (reading?.status !== 'fulfilled') return [failedCheck('step-failed', 'A', reading?.reason)];
    const failed = await checking('step-failed', 'Backend', async () => {
      for (const backend of served.backends) await backend.verify?.();
      return [];
    });
    // While the backend is down nothing can be compared, and each try would only repeat that.
    if (failed.some(({ code }) => code === 'no-answer' || code === 'token-refused'))
      return [...failed, ...(await auditSourceAlone(served, reading.value))];
    // Against another backend every resource would seem to be missing, which would hide the one cause.
    const elsewhere = await processors.location.obstacle().catch(() => undefined);
    if (elsewhere)
      return [problem('points-elsewhere', 'All is held', elsewhere.reason, elsewhere.cure ?? '')];
    processors.orders?.watchFailedCreations();
    watchRecords(processors);
    // Finding out what an order waits for takes several requests, so other orders are left out.
    const orders = reading.value.orders.filter(
      ({ uuid }) => focus?.orderUuids.includes(uuid) ?? true,
    );
    const [findings, waits, checks] = await Promise.all([
      focus ? this.#passOver(prepared, focus) : this.#pass(prepared),
      checkOpenOrders(served, orders, processors.orders, this.#runtime.config.periods.orders),
      auditOffering(served, reading.value, all),
    ]);
    const lease = await checkLease(served, this.#runtime);
    return [...failed, ...lease, ...waits, ...checks, ...findings];
  }

  async #pass({ served: { context }, processors }: PreparedOffering): Promise<Check[]> {
    const { usage, membership } = processors;
    const { queue, plan } = this.#runtime;
    usage?.sweep();
    membership?.sweep();
    await queue.drained();
    const findings = [...this.#findingsOf(context.name), ...checkDrift(plan.of(context.name))];
    const compared = [usage && 'usage', membership && 'limits, members'].filter(Boolean);
    return findings.length === 0 && compared.length > 0
      ? [check.ok('In step', `A pass would change nothing in ${compared.join(', ')}.`)]
      : findings;
  }

  async #passOver(prepared: PreparedOffering, { rows, months }: Focus): Promise<Check[]> {
    const { usage, membership } = prepared.processors;
    const { name } = prepared.served.context;
    const { queue, plan } = this.#runtime;
    const project = rows[0]?.project_uuid;
    if (project) membership?.projectChanged(project, 'now');
    for (const { uuid } of rows) usage?.lookAt(uuid, months);
    await queue.drained();
    // What names no resource, such as a member who cannot be matched, was met in this project.
    const findings = this.#findingsOf(name).map(({ about = [], ...rest }) => ({
      ...rest,
      about: !project || about.some(parseUuid) ? about : [...about, project],
    }));
    // Passes soon stop looking at a terminated resource, so no change to one is promised.
    const ours = [project, ...rows.filter(isLive).map(({ uuid }) => uuid)];
    const changes = () => plan.of(name).filter(({ subject }) => ours.includes(subject.uuid));
    // Whether the brake holds a change depends on how many other resources would get one like it.
    if (changes().some(({ risk }) => risk)) await this.#pass(prepared);
    return [...findings, ...checkDrift(changes())];
  }
}
