import { isDeepStrictEqual } from 'node:util';
import { sameLimits } from '../backend/components.js';
import type { DetailsBackend, ResourceDetails, ResourceDifference } from '../backend/details.js';
import type { Limits, Resource } from '../backend/model.js';
import { RECORD_KEY } from '../backend/record.js';
import type { RecordKeeper } from '../links/keeper.js';
import type { LocationGuard } from '../links/location.js';
import type { OfferingContext } from '../offering/context.js';
import type { SourceOffering } from '../offering/offering.js';
import { detailedRow, withOpenOrders, type DetailedRow } from '../offering/resource-details.js';
import {
  ResourceWrites,
  type LimitsCause,
  type PendingWrite,
} from '../offering/resource-writes.js';
import { findLinkedResource, isLive, isSteady, toResource } from '../offering/resources.js';
import type { FailedCreations } from '../orders/failed-creations.js';
import type { RiskyResource } from '../report/brake.js';
import type { Risk } from '../report/change.js';
import { errorFields, ExplainedError, messageOf } from '../runtime/errors.js';
import type { Waiting } from '../runtime/outcome.js';
import { Endings, isLost, noteEnding, withoutEnding, type DueEndings } from './endings.js';

export interface DetailsOptions {
  backend: DetailsBackend;
  offering: SourceOffering;
  /** The component types in the config. */
  configured: string[];
  /** Reports the resource's usage, which A refuses once the resource is erred. */
  beforeErred?: ((resource: Resource) => Promise<Waiting | undefined>) | undefined;
  failedCreations: FailedCreations;
  location: LocationGuard;
  keeper: RecordKeeper | undefined;
}

/** What the backend found of a list of resources. */
export interface ResourceSurvey extends DueEndings {
  /** Throws for a resource whose counterpart could not be read. */
  differenceOf(row: DetailedRow): ResourceDifference;
  /** The risky changes that the differences call for. */
  atRisk: RiskyResource[];
  /** The resources that could not be compared. */
  unread: ReadonlySet<string>;
  /** Resources that are left out of `atRisk`, as nothing is written while their order is open. */
  withOpenOrder: ReadonlySet<string>;
}

/** Picks the part of a difference that a pass acts on. */
type Narrow = (difference: ResourceDifference) => ResourceDifference;

const whole: Narrow = (difference) => difference;
export const onlyLimits: Narrow = ({ limits }) => ({ limits });
const onlyAccess: Narrow = ({ enforce, hasEnded, isMissing }) => ({ enforce, hasEnded, isMissing });
/** A resource that has erred since it was listed may never have been created, which only a later pass checks. */
const withoutRecovery: Narrow = ({ trouble, ...rest }) => ({
  ...rest,
  trouble: trouble ?? undefined,
});

interface GuardedWrite extends PendingWrite {
  /** Set if it also makes changes that the brake never holds. */
  doesMore?: boolean;
  /** Set if it can undo no order, and so need not wait for one: a pause, or a later end date. */
  ignoresOrders?: boolean;
  /** Set if it is the backend's own write. */
  isOnBackend?: boolean;
  /** A push may carry two risks. */
  furtherRisk?: Risk | undefined;
}

/** Keeps a resource on A and its counterpart in step. */
export class ResourceSync {
  readonly #context: OfferingContext;
  readonly #options: DetailsOptions;
  readonly #endings: Endings;

  constructor(context: OfferingContext, options: DetailsOptions) {
    this.#context = context;
    this.#options = options;
    this.#endings = new Endings(context, (uuid) => options.failedCreations.onOrderOpened?.(uuid));
  }

  /** Compares all the rows with their counterparts, and changes nothing. */
  async survey(rows: DetailedRow[], narrow = whole): Promise<ResourceSurvey> {
    const compare = await this.#inspect(rows);
    const differences = new Map<DetailedRow, ResourceDifference>();
    const found: RiskyResource[] = [];
    const unread = new Set<string>();
    const endings = { surveyedAt: this.#context.clock.now(), asked: new Set<string>() };
    for (const row of rows) {
      try {
        const difference = compare(row);
        differences.set(row, difference);
        if (isLost(narrow(difference)) && isSteady(row) && (await this.#endings.mayBeAsked(row))) {
          endings.asked.add(row.uuid);
          found.push(['terminated', row.uuid]);
        }
        const writes = this.#guardedWrites(row, narrow(difference), endings);
        for (const risk of writes.flatMap((write) => [write.risk, write.furtherRisk]))
          if (risk) found.push([risk, row.uuid]);
      } catch {
        // `differenceOf` throws the same error when this resource's turn comes, and it is reported then.
        unread.add(row.uuid);
      }
    }
    // Terminations fall due one after another, and the first of a flood must not pass as too few.
    if (found.some(([risk]) => risk === 'terminated'))
      for (const [{ uuid }, difference] of differences)
        if (isLost(difference)) found.push(['terminated', uuid]);
    const withOpenOrder = await withOpenOrders(
      this.#context,
      found.map(([, uuid]) => uuid),
    ).catch((error: unknown) => {
      // Counting too many can only hold more. Each resource's orders are read again before a write.
      this.#context.log.debug(errorFields(error), 'Resources with open orders are counted too');
      return new Set<string>();
    });
    return {
      differenceOf: (row) => differences.get(row) ?? compare(row),
      atRisk: found.filter(([, uuid]) => !withOpenOrder.has(uuid)),
      unread,
      withOpenOrder,
      ...endings,
    };
  }

  sync(row: DetailedRow, survey: ResourceSurvey): Promise<void> {
    return this.#context.findings.judging(['not-enforced'], row.uuid, () =>
      this.#sync(row, survey),
    );
  }

  async #sync(row: DetailedRow, survey: ResourceSurvey): Promise<void> {
    const { resourceLock } = this.#context;
    const listed = survey.differenceOf(row);
    const { effectiveId, metadata: surveyed, hasFixedMetadata } = listed;
    const hasEnded = isLost(listed);
    this.#warnOfUnmendable(row, listed);

    // A resource whose create order failed must stay erred. Marking it as OK would skip its
    // creation charges, and make A refuse a retry of the order.
    const wasNeverCreated =
      row.state === 'Erred' &&
      (await resourceLock.run(row.uuid, () =>
        this.#options.failedCreations.mend(row.uuid, listed.trouble === null),
      ));
    const narrow = wasNeverCreated ? onlyAccess : row.state === 'Erred' ? whole : withoutRecovery;
    const changed = await this.#applyGuarded(row, survey, narrow);
    await this.#endings.endIfAsked(row, listed, survey);
    if (wasNeverCreated) {
      const cleared = withoutEnding(row);
      if (!hasEnded && Object.keys(cleared).length > 0)
        await new ResourceWrites(this.#context, row).addMetadata(cleared);
      return;
    }

    // What the backend has just changed may show in its metadata, which would else be a pass behind.
    const current = changed && surveyed && !hasFixedMetadata ? changed : row;
    const found = current === row ? surveyed : (await this.#inspect([current]))(current).metadata;
    // A backend that hands back the resource's own metadata would put an older record back.
    const metadata = Object.fromEntries(
      Object.entries({ ...found, ...(!hasEnded && withoutEnding(current)) }).filter(
        ([key]) => key !== RECORD_KEY,
      ),
    );

    const writes = new ResourceWrites(this.#context, current);
    if (effectiveId && effectiveId !== (row.effective_id ?? effectiveId))
      await writes.setEffectiveId(effectiveId);
    const stored = current.backend_metadata;
    if (!isDeepStrictEqual({ ...stored, ...metadata }, stored)) await writes.addMetadata(metadata);
    await writes.stampLastSyncIfStale();
  }

  /** With `warns`, it also says if the limits cannot be copied, as the preview of a remap must. */
  async syncLimits(row: DetailedRow, survey: ResourceSurvey, warns: boolean): Promise<void> {
    if (warns) this.#warnOfUnmendable(row, survey.differenceOf(row));
    await this.#applyGuarded(row, survey, onlyLimits);
  }

  /** For a dry run, of a row that A does not show yet. */
  async foresee(row: DetailedRow): Promise<void> {
    const difference = (await this.#inspect([row]))(row);
    this.#warnOfUnmendable(row, difference);
    const endings = { surveyedAt: this.#context.clock.now(), asked: new Set<string>() };
    for (const write of this.#guardedWrites(row, difference, endings)) await write.apply();
  }

  #warnOfUnmendable({ uuid }: DetailedRow, { unmendable = [] }: ResourceDifference): void {
    for (const reason of unmendable)
      this.#context.findings.report({
        code: 'not-enforced',
        subject: 'Resource is out of step',
        text: `Resource ${uuid}: ${reason}`,
        about: [uuid],
      });
  }

  async #inspect(rows: DetailedRow[]): Promise<(row: DetailedRow) => ResourceDifference> {
    const [compare, types] = await Promise.all([
      this.#options.backend.inspectResources(rows.map(withOptions)),
      this.#options.offering.limitTypes(),
    ]);
    const limitTypes = types.filter((type) => this.#options.configured.includes(type));
    return (row) => compare(toDetails(row, limitTypes));
  }

  /**
   * A list may be stale, so both sides are read again before a guarded write is made. Returns the
   * new row if the backend may have changed its counterpart.
   */
  async #applyGuarded(
    listed: DetailedRow,
    survey: ResourceSurvey,
    narrow: Narrow,
  ): Promise<DetailedRow | undefined> {
    const { resourceLock, gate, findings } = this.#context;
    const expected = this.#guardedWrites(
      listed,
      narrow(survey.differenceOf(listed)),
      survey,
    ).filter(
      ({ ignoresOrders }) => ignoresOrders === true || !survey.withOpenOrder.has(listed.uuid),
    );
    if (expected.length === 0) return undefined;
    if (expected.every((write) => !write.doesMore && gate.wouldHold(write))) {
      // The gate will make none of these, so a second look would be wasted. It still gets them, since
      // `plan`, `status` and `apply` learn of held changes there. Nothing is awaited in between, so
      // the brake cannot let go before it does.
      await Promise.all(expected.map((write) => write.apply()));
      return undefined;
    }
    return resourceLock.run(listed.uuid, async () => {
      const row = await findLinkedResource(this.#context, listed.uuid, detailedRow);
      if (!row) return undefined;
      const difference = narrow((await this.#inspect([row]))(row));
      const writes = this.#guardedWrites(row, difference, survey);
      if (writes.length === 0) return undefined;
      const elsewhere =
        (Boolean(difference.trouble) || isLost(difference)) &&
        (await this.#options.location.obstacleFor(toResource(row)));
      if (elsewhere) {
        findings.report({
          code: 'points-elsewhere',
          subject: 'A resource is left as it is',
          text: elsewhere.reason,
          cure: elsewhere.cure,
          about: [row.uuid],
        });
        return undefined;
      }
      // The backend may already show the result of an order that is still open on A, so the orders
      // are read last.
      const mayWait = writes.some(({ ignoresOrders }) => !ignoresOrders);
      const hasOpenOrder = mayWait && (await withOpenOrders(this.#context, [row.uuid])).size > 0;
      const due = writes.filter(({ ignoresOrders }) => ignoresOrders === true || !hasOpenOrder);
      for (const write of due) await write.apply();
      return due.some(({ isOnBackend }) => isOnBackend) ? row : undefined;
    });
  }

  /** The writes that could undo an order, or a newer change, if they rested on stale data. */
  #guardedWrites(
    row: DetailedRow,
    difference: ResourceDifference,
    endings: DueEndings,
  ): GuardedWrite[] {
    const { limits, endDate, push, pushEndsEarlier, pushesOnlyEndDate, enforce } = difference;
    // A pause comes first, so that no other write's failure can keep it from taking effect.
    const enforcing: GuardedWrite[] = [];
    const urgent = { ignoresOrders: true, isOnBackend: true };
    if (enforce && isLive(row)) enforcing.push({ ...urgent, apply: enforce });
    // It may write several things, so it is never handed to the gate on the word of an old reading.
    if (difference.close && isLive(row))
      enforcing.push({ ...urgent, risk: 'closed', apply: difference.close, doesMore: true });
    const pushes: GuardedWrite[] = push
      ? [
          {
            risk: pushEndsEarlier ? 'earlier-end' : undefined,
            furtherRisk: difference.pushLowersLimits ? 'lower-limits' : undefined,
            apply: push,
            isOnBackend: true,
            doesMore: !pushesOnlyEndDate,
            ignoresOrders: pushesOnlyEndDate === true && !pushEndsEarlier,
          },
        ]
      : [];
    if (row.state === 'Updating' || row.state === 'Terminating')
      return [...enforcing, ...pushes.filter(({ ignoresOrders }) => ignoresOrders)];
    if (!isSteady(row)) return enforcing;
    const onA = new ResourceWrites(this.#context, row);
    const state = this.#stateWrite(row, difference, onA);
    const writes: GuardedWrite[] = state ? [state] : [];
    if (isLost(difference) && row.state === 'Erred')
      writes.push(...this.#endings.writesFor(row, difference, endings));
    if (limits && !sameLimits(limits, row.limits))
      writes.push(onA.limits(limits, this.#causeOfLimits(toResource(row), limits)));
    if (endDate !== undefined && endDate !== row.end_date) writes.push(onA.endDate(endDate));
    return [...enforcing, ...writes, ...pushes];
  }

  #causeOfLimits(resource: Resource, limits: Limits): LimitsCause {
    const { keeper } = this.#options;
    if (keeper?.isUnsettled(resource)) return 'unknown mapping';
    return keeper && this.#context.mappings.explainsLimits(resource, limits) ? 'remap' : 'backend';
  }

  #stateWrite(
    row: DetailedRow,
    difference: ResourceDifference,
    onA: ResourceWrites,
  ): PendingWrite | undefined {
    const { trouble } = difference;
    const { gate } = this.#context;
    if (!trouble)
      return trouble === null && row.state === 'Erred'
        ? onA.recovered('Its counterpart is OK.')
        : undefined;
    const report = this.#context.errorReport(trouble.trim());
    if (row.state === 'Erred') {
      const isShown = (row.error_message ?? report.error_message) === report.error_message;
      return isShown ? undefined : onA.errorMessage(report);
    }
    const marking = onA.erred(report, async () => {
      await this.#reportFinalUsage(row);
      if (isLost(difference)) await noteEnding(this.#context, row);
    });
    return {
      risk: marking.risk,
      apply: async () => {
        await marking.apply();
        // A dry run skips the marking, but must still show the usage that would be reported with it.
        if (gate.isDryRun && !gate.brake.holds('erred')) await this.#reportFinalUsage(row);
      },
    };
  }

  /** A takes no usage for an erred resource, so the marking waits until this has succeeded. */
  async #reportFinalUsage(row: DetailedRow): Promise<void> {
    const wait = await this.#options
      .beforeErred?.(toResource(row))
      .catch((error: unknown) => ({ reason: messageOf(error) }));
    if (wait)
      throw new ExplainedError(
        `Resource ${row.uuid} is not marked as erred until its usage is reported. ${wait.reason}`,
      );
  }
}

function withOptions(row: DetailedRow): Resource {
  const { options, paused: isPaused, downscaled: isDownscaled } = row;
  return { ...toResource(row), options, isPaused, isDownscaled };
}

function toDetails(row: DetailedRow, limitTypes: string[]): ResourceDetails {
  const { paused = false, downscaled = false, end_date_updated_at: endDateChangedAt } = row;
  return { ...withOptions(row), limitTypes, paused, downscaled, endDateChangedAt };
}
