import type { Limits, Project } from '../backend/model.js';
import { endsEarlier, ofProject, ofResource, type ProposedChange } from '../report/change.js';
import { HOUR } from '../runtime/clock.js';
import { hasStatus, withFallback } from '../waldur/errors.js';
import type { OfferingContext } from './context.js';
import type { DetailedRow } from './resource-details.js';
import { changeMetadata, getResource, resourceRow, type ResourceRow } from './resources.js';

/** A change that has not been handed to the gate yet, so that the brake can count it first. */
export interface PendingWrite extends Pick<ProposedChange, 'risk' | 'needsApproval'> {
  apply: () => Promise<void>;
}

/** Thrown through the gate, so that a marking which did not take place is not logged as made. */
class ChangedMeanwhile extends Error {}

const LIMITS_CAUSES = {
  backend: { reason: 'Its counterpart has other limits.', risk: 'limits' },
  // An operator has said yes to this already, so the brake has no say.
  remap: { reason: "These are its counterpart's limits under its new mapping." },
  'unknown mapping': {
    reason: "Its counterpart has other limits, if today's mapping is the right one.",
    needsApproval: true,
  },
} as const;

export type LimitsCause = keyof typeof LIMITS_CAUSES;

type WrittenRow = ResourceRow & Partial<DetailedRow>;
type ErrorReport = ReturnType<OfferingContext['errorReport']>;

/**
 * The provider's writes to one resource on A. No order depends on them, so one that A refuses is
 * only a warning.
 */
export class ResourceWrites {
  readonly #context: OfferingContext;
  readonly #row: WrittenRow;
  readonly #path: { uuid: string };

  constructor(context: OfferingContext, row: WrittenRow) {
    this.#context = context;
    this.#row = row;
    this.#path = { uuid: row.uuid };
  }

  /** For a resource that is OK. `first` runs only if the gate lets the change through. */
  erred(report: ErrorReport, first: () => Promise<void>): PendingWrite {
    const action = 'Marking a resource as erred';
    const reason = report.error_message;
    const { risk, apply } = this.#pending(
      { kind: 'state', action, from: 'OK', to: 'Erred', reason, risk: 'erred' },
      async () => {
        await first();
        // Another process may have terminated it meanwhile, and Waldur would revive it as erred.
        const { state } = await getResource(this.#context, this.#row.uuid, resourceRow);
        if (state !== 'OK') throw new ChangedMeanwhile();
        await this.#setAsErred(report);
      },
    );
    const unlessChanged = (error: unknown) => {
      if (!(error instanceof ChangedMeanwhile)) throw error;
    };
    return { risk, apply: () => apply().catch(unlessChanged) };
  }

  /** For a resource that is already erred. */
  errorMessage(report: ErrorReport): PendingWrite {
    return this.#pending(
      {
        kind: 'state',
        action: "Changing a resource's error message",
        from: this.#row.error_message ?? null,
        to: report.error_message,
        reason: 'The backend gives another reason for the error than A shows.',
      },
      () => this.#setAsErred(report),
    );
  }

  recovered(reason: string): PendingWrite {
    const { source } = this.#context;
    const input = { path: this.#path };
    const action = 'Marking a resource as recovered';
    return this.#pending({ kind: 'state', action, from: 'Erred', to: 'OK', reason }, async () => {
      try {
        await source.write('post', '/api/marketplace-provider-resources/{uuid}/set_as_ok/', input);
      } catch (error) {
        // An offering manager may not call set_as_ok, but may call set_state_ok.
        if (!hasStatus(error, 403)) throw error;
        await source.write(
          'post',
          '/api/marketplace-provider-resources/{uuid}/set_state_ok/',
          input,
        );
      }
    });
  }

  limits(limits: Limits, cause: LimitsCause): PendingWrite {
    const input = { path: this.#path, body: { limits } };
    return this.#pending(
      {
        kind: 'limits',
        action: 'Copying limits to A',
        from: sortedByType(this.#row.limits),
        to: sortedByType(limits),
        ...LIMITS_CAUSES[cause],
      },
      () =>
        this.#context.source.write(
          'post',
          '/api/marketplace-provider-resources/{uuid}/set_limits/',
          input,
        ),
    );
  }

  /**
   * The older route is only a fallback, since it refuses a date within a week, and any date once
   * the resource has been billed.
   */
  endDate(end_date: string | null): PendingWrite {
    const { source } = this.#context;
    const input = { path: this.#path, body: { end_date } };
    return this.#pending(endDateToA('resource', this.#row.end_date, end_date), () =>
      withFallback(
        () =>
          source.write('post', '/api/marketplace-provider-resources/{uuid}/set_end_date/', input),
        () =>
          source.write(
            'post',
            '/api/marketplace-provider-resources/{uuid}/set_end_date_by_provider/',
            input,
          ),
      ),
    );
  }

  async setEffectiveId(effective_id: string): Promise<void> {
    const { source, findings, release } = this.#context;
    const action = 'Copying an effective id';
    if (!(await release.isAtLeast('8.0.7'))) {
      findings.report({
        code: 'step-off',
        subject: `${action} is off`,
        text: 'The source Waldur is older than 8.0.7.',
      });
      return;
    }
    const from = this.#row.effective_id === '' ? null : this.#row.effective_id;
    const reason = 'Its counterpart has this id at its own site.';
    await this.#pending({ kind: 'metadata', action, from, to: effective_id, reason }, () =>
      source.write('post', '/api/marketplace-provider-resources/{uuid}/set_effective_id/', {
        path: this.#path,
        body: { effective_id },
      }),
    ).apply();
  }

  /** Keeps the keys that A has and `metadata` lacks. */
  addMetadata(
    metadata: Record<string, unknown>,
    why?: Pick<ProposedChange, 'action' | 'reason'>,
  ): Promise<void> {
    const stored = this.#row.backend_metadata;
    return this.#pending(
      {
        kind: 'metadata',
        action: 'Storing backend metadata',
        from: Object.fromEntries(Object.keys(metadata).map((key) => [key, stored[key] ?? null])),
        to: metadata,
        reason: 'A does not show what the backend says of its counterpart.',
        ...why,
      },
      async () => {
        await changeMetadata(this.#context, this.#row.uuid, () => metadata);
      },
    ).apply();
  }

  async stampLastSyncIfStale(): Promise<void> {
    const { source, clock } = this.#context;
    const { last_sync } = this.#row;
    if (last_sync === undefined || clock.now() - last_sync < HOUR) return;
    await this.#pending(
      {
        kind: 'metadata',
        action: 'Stamping the last sync',
        from: new Date(last_sync).toISOString(),
        // A picks the time. A timestamp here would also make each attempt a new change.
        to: 'now',
        reason: 'The last stamp is more than an hour old.',
        isRoutine: true,
      },
      () =>
        source.write('post', '/api/marketplace-provider-resources/{uuid}/refresh_last_sync/', {
          path: this.#path,
        }),
    ).apply();
  }

  #setAsErred(body: ErrorReport): Promise<void> {
    return this.#context.source.write(
      'post',
      '/api/marketplace-provider-resources/{uuid}/set_as_erred/',
      {
        path: this.#path,
        body,
      },
    );
  }

  #pending(
    change: Omit<ProposedChange, 'side' | 'subject'>,
    write: () => Promise<void>,
  ): PendingWrite {
    const subject = ofResource({ ...this.#row, backendId: this.#row.backend_id });
    return {
      risk: change.risk,
      needsApproval: change.needsApproval,
      apply: () => this.#context.optional.apply({ side: 'source', subject, ...change }, write),
    };
  }
}

/** Takes a token with a role in the project. A provider's usually has none, which is only a warning. */
export function setProjectEndDate(
  { source, optional }: OfferingContext,
  project: Project,
  end_date: string | null,
): Promise<void> {
  const input = { path: { uuid: project.uuid }, body: { end_date } };
  const change = endDateToA('project', project.endDate, end_date);
  return optional.apply({ side: 'source', subject: ofProject(project), ...change }, () =>
    source.write('patch', '/api/projects/{uuid}/', input),
  );
}

function endDateToA(of: 'resource' | 'project', from: string | null, to: string | null) {
  const action = `Copying a ${of}'s end date to A`;
  const reason = "Its counterpart's end date differs, and takes precedence.";
  const risk = endsEarlier(from, to) ? 'earlier-end' : undefined;
  return { kind: 'end-date', action, from, to, reason, risk } as const;
}

/** `apply` recognises a held change by its JSON, which must not depend on the order of a reply. */
function sortedByType(limits: Limits): Limits {
  return Object.fromEntries(Object.entries(limits).sort(([a], [b]) => a.localeCompare(b)));
}
