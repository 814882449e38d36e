// The one way to write a resource's `backend_metadata`, which Waldur replaces as a whole.
import { z } from 'zod';
import { field } from '../waldur/values.js';
import type { OfferingContext } from './offering-context.js';

type Metadata = Record<string, unknown>;

const metadataRow = z.object({ backend_metadata: field.object });

/**
 * Sets the keys that `changed` gives for what A has at this moment, and returns all that it stored.
 * With `justRead`, only a retry reads A.
 */
export function changeMetadata(
  { source, resourceLock }: OfferingContext,
  uuid: string,
  changed: (stored: Metadata) => Metadata,
  justRead?: Metadata,
): Promise<Metadata> {
  const path = { uuid };
  // Waldur cannot notice another's write between our read and our write, so neither should queue.
  const { urgent } = source;
  const read = async () =>
    (await urgent.get('/api/marketplace-provider-resources/{uuid}/', { path }, metadataRow))
      .backend_metadata;
  // A key of its own, since some writers hold the resource's lock and others do not.
  return resourceLock.run(`${uuid}/metadata`, async () => {
    let written: Metadata | undefined;
    await urgent.rewrite(
      '/api/marketplace-provider-resources/{uuid}/set_backend_metadata/',
      { path },
      async () => {
        const stored = justRead && !written ? justRead : await read();
        written = { ...stored, ...changed(stored) };
        return { backend_metadata: written };
      },
    );
    return written ?? {};
  });
}
