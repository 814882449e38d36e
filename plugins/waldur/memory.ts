// What the federation must remember about a resource, in its record on A.
import { z, type Resource } from 'waldur-site-agent/plugin';
import type { Target } from './target.js';

const list = z.array(z.string()).catch([]);

const memorySchema = z
  .looseObject({
    /** The flags, such as `paused`, that the agent has set on the counterpart. */
    flags: list,
    /** The UUIDs of users on B who have been told from a namesake, and have no role to show for it. */
    users: list,
    /** The same for users who are known to be a person's, and whom no account may have. */
    people: list.optional(),
    /** For users who have lost their role: a digest of the UUID and the email address that they had. */
    addresses: list.optional(),
  })
  .catch({ flags: [], users: [] });

type Key = 'flags' | 'users' | 'people' | 'addresses';

export function recall({ context }: Target, resource: Resource, key: Key): string[] {
  return memorySchema.parse(context.memory.of(resource))[key] ?? [];
}

export function remember(
  { context }: Target,
  resource: Resource,
  { key, item, isHeld, reason }: { key: Key; item: string; isHeld: boolean; reason: string },
) {
  const next = (stored: unknown) => {
    const memory = memorySchema.parse(stored);
    const others = (memory[key] ?? []).filter((each) => each !== item);
    return { ...memory, [key]: isHeld ? [...others, item] : others };
  };
  return context.memory.update(resource, next, { reason });
}
