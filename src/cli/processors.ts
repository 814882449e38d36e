import { OrderProcessor } from '../processors/orders/processor.js';
import type { UsagePolicy } from '../processors/usage/plan.js';
import { UsageProcessor } from '../processors/usage/processor.js';
import type { Runtime } from './runtime.js';
import type { ServedOffering } from './served-offering.js';

/** One for each function that the offering has a backend for. None works until it is swept. */
export interface Processors {
  orders: OrderProcessor | undefined;
  usage: UsageProcessor | undefined;
}

export function createProcessors(
  { config, projects }: Runtime,
  served: ServedOffering,
): Processors {
  const { context } = served;
  const { periods } = config;
  const reporting = reportingOf(served);
  const usage =
    reporting &&
    new UsageProcessor(context, {
      ...reporting,
      timeZone: config.settings.timezone,
      months: config.settings.reporting_periods,
      periodMs: periods.report,
    });

  const backend = served.capability(served.offering.settings.order_processing_backend, 'orders');
  const hooks = { beforeTerminated: usage?.reportFinal.bind(usage) };
  const orders =
    backend && new OrderProcessor(context, { backend, projects, periodMs: periods.orders, hooks });
  return { orders, usage };
}

export function reportingOf(served: ServedOffering) {
  const { settings } = served.offering;
  const backend = served.capability(settings.reporting_backend, 'usage');
  const hold = settings.omit_anomalous_usage_components ? 'hold component' : 'hold month';
  const policy: UsagePolicy = {
    onFall: settings.accept_usage_decreases ? 'accept' : hold,
    includesUsers: true,
    zeroesAbsent: true,
  };
  return backend && { backend, policy, configured: Object.keys(settings.backend_components) };
}
