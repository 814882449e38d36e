// What all readings of B share.
import { ExplainedError, z, type BackendContext } from 'waldur-site-agent/plugin';
import { expected, hasStatus, parseUuid, type WaldurClient } from '#internal';
import type { Settings } from './settings.js';

/** B's client, and the proof that what B does not show is absent. */
export interface Access {
  context: BackendContext<Settings>;
  settings: Settings;
  waldur: WaldurClient;
  /** Undefined only for a resource or an order that is proved to be absent. */
  prove<Found>(look: () => Promise<Found | undefined>): Promise<Found | undefined>;
  /** Empty only if the token still has its role. For resources and orders, see `confirmUnconcealed` too. */
  proveList<Row>(list: () => Promise<Row[]>): Promise<Row[]>;
}

/** For `catch`: a reply with one of these statuses counts as no answer. */
export function ignoreStatus(...statuses: number[]) {
  return (error: unknown): undefined => {
    if (!hasStatus(error, ...statuses)) throw error;
  };
}

/**
 * Makes the schemas of one kind of row. A read asks only for the fields that it names, and requires
 * only those that it `needs`. It warns of a missing one that it `expects`, but not of one it `uses`.
 */
export function rowsWith<Fields extends Record<keyof Fields, z.ZodType>>(fields: Fields) {
  type Name = keyof Fields & string;
  return <Needed extends Name, Optional extends Name = never>(
    needs: readonly Needed[],
    { uses = [], expects = [] }: { uses?: readonly Optional[]; expects?: Optional[] } = {},
  ) => {
    const picked = (names: readonly Name[], wrap = (schema: z.ZodType) => schema) =>
      Object.fromEntries(names.map((name) => [name, wrap(fields[name])]));
    const shape = { ...picked(needs), ...picked(uses, z.optional), ...picked(expects, expected) };
    return z.object(shape) as unknown as z.ZodObject<
      Pick<Fields, Needed> & { [Key in Optional]: z.ZodOptional<Fields[Key]> }
    >;
  };
}

export function uuidOfLink(link: string, owner: 'order' | 'resource'): string {
  const uuid = parseUuid(link);
  if (uuid) return uuid;
  throw new ExplainedError(
    `The ${owner}'s backend_id "${link}" is not a UUID. Set it to the UUID of the ${owner} on the target Waldur.`,
  );
}

interface Dated {
  uuid: string;
  created: number;
}

/** The UUID breaks a tie, so that two agents agree on which is the oldest. */
export function oldestFirst(one: Dated, other: Dated): number {
  return one.created - other.created || one.uuid.localeCompare(other.uuid);
}
