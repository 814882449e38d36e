// What `status` and `describe` have in common, so that both judge by the same rules.
import type { Runtime } from '../agent/runtime.js';
import { ServedOffering } from '../agent/served-offering.js';
import type { PreparedOffering } from '../agent/start.js';
import type { Config } from '../config/load.js';
import { readHoldings, type AuditParts, type Holdings } from '../inspection/audit.js';
import { checkLease } from '../inspection/lease.js';
import type { Check } from '../report/finding.js';

export interface Readings {
  /** One for each of the offerings that were given, in their order. */
  each: PromiseSettledResult<Holdings>[];
  /** Those of every offering in the config, if all could be read. */
  all: Holdings[] | undefined;
}

/** Offerings that `--offering` leaves out are read too, or their resources would look like orphans. */
export async function readAllHoldings(
  runtime: Runtime,
  offerings: PreparedOffering[],
): Promise<Readings> {
  const { unselected, unloadable } = runtime.config;
  const everyone = [
    ...offerings.map(({ served }) => served),
    ...unselected.map((each) => new ServedOffering(each, runtime)),
  ];
  const each = await Promise.allSettled(everyone.map(({ context }) => readHoldings(context)));
  const read = each.flatMap((reading) => (reading.status === 'fulfilled' ? [reading.value] : []));
  return { each, all: read.length === each.length + unloadable ? read : undefined };
}

export function auditPartsOf(
  { served, processors }: PreparedOffering,
  { periods }: Config,
): AuditParts {
  const { context, backends, offering } = served;
  return {
    context,
    backends,
    tracking: served.optionalCapability(offering.settings.order_processing_backend, 'orders')
      ?.tracking,
    obstacleFor: processors.orders?.obstacleFor.bind(processors.orders),
    orderPeriodMs: periods.orders,
  };
}

/** None for an offering whose orders the agent does not handle. */
export async function leaseChecksOf(
  { config, processes }: Runtime,
  { served: { context, claims }, processors }: PreparedOffering,
): Promise<Check[]> {
  const isOn = config.settings.order_lease;
  return processors.orders ? checkLease({ context, claims, processes, isOn }) : [];
}
