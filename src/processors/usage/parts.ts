import type { Resource } from '../../backend/model.js';
import type { Month } from '../../backend/usage.js';
import { done, failed, type Outcome } from '../../engine/outcome.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { writesTotal, type ComponentChange } from '../../source/usage/component-change.js';
import { addMonths, monthRange } from '../../source/usage/months.js';
import { toReported, type ReportedRow } from '../../source/usage/reported-resources.js';
import type { LocationGuard } from '../links/location.js';
import { Bookkeeper } from './bookkeeper.js';
import type { UsagePolicy } from './compare.js';
import { ErredResources } from './erred-resources.js';
import { UsageInStep } from './in-step.js';
import { UsageReporter, type ReporterOptions } from './reporter.js';
import { monthsOf } from './schedule.js';

export interface UsageOptions extends Omit<ReporterOptions, 'expects' | 'inStep' | 'bookkeeper'> {
  /** How many months are reported, the current one included. */
  months: number;
  periodMs: number;
  location: LocationGuard;
  /** Set for a single pass, which reads in full even when it is tried again. */
  isSinglePass?: boolean | undefined;
}

/** What one offering's passes, last reports and repairs of usage share. */
export class UsageParts {
  readonly bookkeeper: Bookkeeper;
  readonly erred: ErredResources;
  readonly inStep: UsageInStep | undefined;

  constructor(
    readonly context: OfferingContext,
    readonly options: UsageOptions,
  ) {
    this.bookkeeper = new Bookkeeper(context, options.months);
    this.erred = new ErredResources(context);
    this.inStep = options.isSinglePass ? undefined : new UsageInStep(context, options.periodMs);
  }

  /** By default, one that reports as a pass does. */
  reporter(
    policy: Partial<UsagePolicy> = {},
    how: Pick<ReporterOptions, 'expects' | 'isUrgent'> = {
      expects: ['closed months', 'the turn of a month'],
    },
  ): UsageReporter {
    const { context, options, inStep, bookkeeper } = this;
    const merged = { ...options.policy, ...policy };
    return new UsageReporter(context, { ...options, ...how, policy: merged, inStep, bookkeeper });
  }

  /** Erred resources may be made to take usage, and terminated ones still take users' shares. */
  reportable(rows: ReportedRow[]) {
    const states = new Map(rows.map(({ uuid, state }) => [uuid, state]));
    return {
      resources: rows.filter(({ state }) => state !== 'Creating').map(toReported),
      mayWrite: async (resource: Resource, changes: ComponentChange[]) => {
        const state = states.get(resource.uuid);
        if (state === 'Erred') return this.erred.liftIfOurs(resource, changes);
        if (state !== 'Terminated' || !changes.some(writesTotal)) return true;
        const { uuid, name } = resource;
        this.context.findings.report({
          code: 'usage-wrong-state',
          subject: 'Usage of a terminated resource is not reported',
          text: `Resource ${uuid} ("${name}") has other usage on the backend, and A no longer takes any.`,
          cure: "Correct the resource's invoice on A.",
        });
        return false;
      },
    };
  }

  months(last?: Month): Month[] {
    const current = this.context.mappings.presentMonth();
    return monthRange(addMonths(current, 1 - this.options.months), last ?? current);
  }

  monthsOf(resources: Resource[], { last, reviews }: { last?: Month; reviews: boolean }) {
    const present = this.context.mappings.presentMonth();
    return monthsOf(resources, { reported: this.months(last), present, reviews });
  }
}

export function outcomeOf(refused: number): Outcome {
  return refused > 0 ? failed(`The source Waldur refused ${refused} usage figures.`) : done;
}
