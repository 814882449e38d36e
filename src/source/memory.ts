import { memoryOf, type ResourceMemory } from '../backend/memory.js';
import type { OfferingContext } from './offering-context.js';
import { RecordWrites } from './records.js';
import { getResource, resourceRow, toResource } from './resources.js';

export function memoryOnA(context: OfferingContext): ResourceMemory {
  const writes = new RecordWrites(context);
  return {
    of: memoryOf,
    async refresh(resource) {
      const row = await getResource(context, resource.uuid, resourceRow);
      resource.metadata = toResource(row).metadata;
    },
    async update(resource, next, { reason, risk, isRoutine }) {
      const from = memoryOf(resource);
      const action = 'Storing what the backend must remember';
      const change = {
        action,
        from: from ?? null,
        to: next(from) ?? null,
        reason,
        risk,
        isRoutine,
      };
      return writes.updateMemory(resource, next, change);
    },
  };
}
