// What the agent remembers of a resource's account, in the resource's record on A: why it is closed,
// and the site's values that ours have replaced. Each is stored before the change that it is for.
import { isDeepStrictEqual } from 'node:util';
import {
  ExplainedError,
  z,
  type BackendContext,
  type ProposedChange,
  type Resource,
} from 'waldur-site-agent/plugin';

/** Names an association. An account's own has no user. */
const place = { account: z.string(), user: z.string(), partition: z.string() };

const overrideSchema = z.object({
  ...place,
  purpose: z.enum(['closure', 'bar', 'user-limit', 'soft-deletion']),
  /** A cap on jobs, such as `GrpJobs`, or a TRES of `GrpTRESMins`. */
  field: z.string(),
  /** Null if the site had set none. */
  earlier: z.number().nullable(),
  /** The value that we want. The one before stays listed, since the change may not get through. */
  ours: z.array(z.number()),
});

const heldQosSchema = z.object({
  /** Each QoS that we have given the account since it last had the site's list. */
  ours: z.array(z.string()),
  /** The account's own list, such as `normal` or `+long`. Empty if it inherited its parent's. */
  list: z.array(z.string()),
  /** The account's own default. Empty if it had none. */
  defaultQos: z.string(),
  /** Defaults below the account that were in the way. */
  defaults: z.array(z.object({ ...place, earlier: z.string(), ours: z.string() })),
});

const memorySchema = z.object({
  closedFor: z.array(z.enum(['pause', 'termination', 'limit'])).default([]),
  overrides: z.array(overrideSchema).default([]),
  heldQos: heldQosSchema.optional(),
  /** The QoS of a pause or a downscale, if the site itself has given it to the account. */
  sitesQos: z.string().optional(),
  /** By TRES, the minutes that were used from one month until before another, whose jobs may be purged. */
  spent: z
    .record(z.string(), z.object({ from: z.string(), until: z.string(), minutes: z.number() }))
    .optional(),
});

export type Remembered = z.output<typeof memorySchema>;
export type Override = z.output<typeof overrideSchema>;
export type HeldQos = z.output<typeof heldQosSchema>;
export type Place = Pick<Override, keyof typeof place>;

export function placeOf({ account, user, partition }: Place): Place {
  return { account, user, partition };
}

export function keyOf({ account, user, partition }: Place): string {
  return `${account}|${user}|${partition}`;
}

export const CURE_OF_REFUSAL =
  "Give the token's user the role CUSTOMER.OWNER in the provider organisation.";

type Why = Pick<ProposedChange, 'reason' | 'risk' | 'isRoutine'> & {
  /** If A refuses it, this process does not remember it either. */
  onlyIfStored?: boolean;
};

export class Memory {
  readonly #context: BackendContext<unknown>;
  /** By resource, what A has not taken. Access must end even so. */
  readonly #unstored = new Map<string, Remembered>();

  constructor(context: BackendContext<unknown>) {
    this.#context = context;
  }

  /** As old as `resource`, so it only says whether to look again. */
  of(resource: Resource): Remembered {
    return this.#parse(resource, this.#context.memory.of(resource));
  }

  async read(resource: Resource): Promise<Remembered> {
    await this.#context.memory.refresh(resource);
    return this.of(resource);
  }

  /**
   * Another process may change other parts meanwhile, so `change` gets what A has when it is written.
   * False if the change was dropped, for `onlyIfStored`.
   */
  async update(
    resource: Resource,
    change: (stored: Remembered) => Partial<Remembered>,
    { reason, risk, isRoutine, onlyIfStored }: Why,
  ): Promise<boolean> {
    const { memory, notices } = this.#context;
    const changed = (stored: Remembered) => ({ ...stored, ...change(stored) });
    const before = this.of(resource);
    if (isDeepStrictEqual(compact(changed(before)), compact(before))) return true;
    const next = (stored: unknown) => compact(changed(this.#parse(resource, stored)));
    const result = await memory.update(resource, next, { reason, risk, isRoutine });
    if (result === 'stored') this.#unstored.delete(resource.uuid);
    if (result !== 'refused') return true;
    if (onlyIfStored) return false;
    this.#unstored.set(resource.uuid, changed(before));
    notices.warnOnce(
      "The site's earlier values are not stored",
      `A does not let this token write the record of resource ${resource.uuid}. If the agent is restarted, it may not undo its changes to the account ${resource.backendId}.`,
      CURE_OF_REFUSAL,
    );
    return true;
  }

  #parse({ uuid }: Resource, stored: unknown): Remembered {
    const remembered = this.#unstored.get(uuid) ?? memorySchema.safeParse(stored ?? {}).data;
    if (remembered) return remembered;
    throw new ExplainedError(
      `The key "backend" in the record of resource ${uuid} on A is damaged. Restore it, or remove it and check the account's QoS and limits with sacctmgr.`,
    );
  }
}

/** Leaves out what is empty, so that a record with nothing to remember has no such key. */
function compact(remembered: Remembered): object | undefined {
  const entries = Object.entries<unknown>(remembered).filter(([, value]) =>
    Array.isArray(value) ? value.length > 0 : value !== undefined,
  );
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}
