import type { Limits } from '../backend/model.js';
import { HOUR } from '../engine/clock.js';
import { hasStatus, withFallback } from '../waldur/errors.js';
import type { OfferingContext } from './offering-context.js';

interface Row {
  uuid: string;
  last_sync?: number | undefined;
}

/** The provider's writes to a resource on A. None is needed for orders, so none fails a pass. */
export class ResourceWrites {
  readonly #context: OfferingContext;

  constructor(context: OfferingContext) {
    this.#context = context;
  }

  erred({ uuid }: Row, body: ReturnType<OfferingContext['errorReport']>): Promise<void> {
    return this.#context.optional.attempt(
      'Marking a resource as erred',
      { resource: uuid, trouble: body.error_message, topic: 'state' },
      () =>
        this.#context.source.write(
          'post',
          '/api/marketplace-provider-resources/{uuid}/set_as_erred/',
          { path: { uuid }, body },
        ),
    );
  }

  recovered({ uuid }: Row): Promise<void> {
    const { source } = this.#context;
    const input = { path: { uuid } };
    return this.#context.optional.attempt(
      'Marking a resource as recovered',
      { resource: uuid, topic: 'state' },
      async () => {
        try {
          await source.write(
            'post',
            '/api/marketplace-provider-resources/{uuid}/set_as_ok/',
            input,
          );
        } catch (error) {
          // An offering manager has only the other way.
          if (!hasStatus(error, 403)) throw error;
          await source.write(
            'post',
            '/api/marketplace-provider-resources/{uuid}/set_state_ok/',
            input,
          );
        }
      },
    );
  }

  limits({ uuid }: Row, limits: Limits): Promise<void> {
    return this.#context.optional.attempt(
      'Copying limits to A',
      { resource: uuid, limits, topic: 'limits' },
      () =>
        this.#context.source.write(
          'post',
          '/api/marketplace-provider-resources/{uuid}/set_limits/',
          {
            path: { uuid },
            body: { limits },
          },
        ),
    );
  }

  /** The older route refuses a date within a week, and any date once the resource has been billed. */
  endDate({ uuid }: Row, end_date: string | null): Promise<void> {
    const { source, optional } = this.#context;
    const input = { path: { uuid }, body: { end_date } };
    return optional.attempt(
      "Copying a resource's end date to A",
      { resource: uuid, end_date, topic: 'dates' },
      () =>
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

  async effectiveId({ uuid }: Row, effective_id: string): Promise<void> {
    const { source, optional, notices, release } = this.#context;
    const step = 'Copying an effective id';
    if (!(await release.isAtLeast('8.0.7'))) {
      notices.warnOnce(`${step} is off`, 'The source Waldur is older than 8.0.7.');
      return;
    }
    await optional.attempt(step, { resource: uuid, effective_id }, () =>
      source.write('post', '/api/marketplace-provider-resources/{uuid}/set_effective_id/', {
        path: { uuid },
        body: { effective_id },
      }),
    );
  }

  metadata({ uuid }: Row, backend_metadata: Record<string, unknown>): Promise<void> {
    const path = '/api/marketplace-provider-resources/{uuid}/set_backend_metadata/';
    return this.#context.optional.attempt('Storing backend metadata', { resource: uuid }, () =>
      this.#context.source.write('post', path, { path: { uuid }, body: { backend_metadata } }),
    );
  }

  async lastSyncIfStale({ uuid, last_sync }: Row): Promise<void> {
    const { source, clock, optional } = this.#context;
    if (last_sync === undefined || clock.now() - last_sync < HOUR) return;
    const write = () =>
      source.write('post', '/api/marketplace-provider-resources/{uuid}/refresh_last_sync/', {
        path: { uuid },
      });
    await optional.attempt('Stamping the last sync', { resource: uuid }, write, 'debug');
  }
}
