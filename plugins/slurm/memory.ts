// What the agent remembers of a resource's account, in the resource's record on A: why it is closed,
// and the site's values that ours have replaced. Each is stored before the change that it is for.
// While A does not take it, a note in Slurm holds it instead.
import { isDeepStrictEqual } from 'node:util';
import {
  z,
  type BackendContext,
  type ProposedChange,
  type Resource,
} from 'waldur-site-agent/plugin';
import { messageOf } from '#internal';
import type { Notes } from './notes.js';

export const FACTOR = /^\d+(\.\d+)?$/;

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

/**
 * By QoS, each usage factor and the second from which it held, oldest first. Null stands for the
 * beginning, and for a factor that is not known. A QoS that is left out has had 1 throughout.
 */
const historySchema = z.record(
  z.string(),
  z.array(z.object({ since: z.number().nullable(), factor: z.string().regex(FACTOR).nullable() })),
);

const memorySchema = z.object({
  /** `termination` is for an order under way, and `ended` for an account that outlives its resource. */
  closedFor: z.array(z.enum(['pause', 'termination', 'limit', 'ended'])).default([]),
  overrides: z.array(overrideSchema).default([]),
  heldQos: heldQosSchema.optional(),
  /** The QoS of a pause or a downscale, if the site itself has given it to the account. */
  sitesQos: z.string().optional(),
  /** By TRES, the minutes that were used from one month until before another, whose jobs may be purged. */
  spent: z
    .record(z.string(), z.object({ from: z.string(), until: z.string(), minutes: z.number() }))
    .optional(),
  usageFactors: historySchema.optional(),
});

export type Remembered = z.output<typeof memorySchema>;
export type Override = z.output<typeof overrideSchema>;
export type HeldQos = z.output<typeof heldQosSchema>;
export type FactorHistory = z.output<typeof historySchema>;

type Why = Pick<ProposedChange, 'reason' | 'risk' | 'isRoutine'>;

const parse = (stored: unknown) => memorySchema.safeParse(stored ?? {}).data;
const nothing = () => memorySchema.parse({});

export class Memory {
  readonly #context: BackendContext<unknown>;
  readonly #notes: Notes;

  constructor(context: BackendContext<unknown>, notes: Notes) {
    this.#context = context;
    this.#notes = notes;
  }

  /**
   * As old as `resource` and the last reading of its account, so it only says whether to look again.
   * A damaged record counts as empty, since access must end even so.
   */
  of(resource: Resource): Remembered {
    return this.#noted(resource) ?? this.#onA(resource) ?? nothing();
  }

  isDamaged(resource: Resource): boolean {
    return !this.#onA(resource);
  }

  /** Call it after a fresh reading of the account. */
  async read(resource: Resource): Promise<Remembered> {
    await this.#context.memory.refresh(resource);
    return this.of(resource);
  }

  /** Another process may change other parts meanwhile, so `change` gets what is stored when it is written. */
  async update(
    resource: Resource,
    change: (stored: Remembered) => Partial<Remembered>,
    { reason, risk, isRoutine }: Why,
  ): Promise<void> {
    const { memory, findings } = this.#context;
    const why = { reason, risk, isRoutine };
    const changed = (stored: Remembered) => compact({ ...stored, ...change(stored) });
    const before = this.of(resource);
    if (isDeepStrictEqual(changed(before), compact(before))) return;
    const note = (isSequel: boolean) => {
      const next = () => {
        const value = changed(this.of(resource));
        const onA = compact(this.#onA(resource) ?? nothing());
        return isDeepStrictEqual(value, onA) ? undefined : (value ?? {});
      };
      return this.#notes.write(resource, next, { ...why, isSequel });
    };
    // What is damaged stays as it is, for whoever repairs it.
    if (this.isDamaged(resource)) {
      await note(false);
      return;
    }

    const noted = this.#noted(resource);
    const next = (stored: unknown) => changed(noted ?? parse(stored) ?? nothing());
    const result = await memory.update(resource, next, why).catch(async (error: unknown) => {
      if (isRoutine === true || !(await note(false))) throw error;
      findings.report({
        code: 'slurm-not-remembered',
        subject: "The site's earlier values are not stored on A",
        text: `They are kept in the description of the account ${resource.backendId} instead. ${messageOf(error)}`,
        about: [resource.uuid, resource.backendId],
      });
    });
    if (result === 'refused') await note(true);
    if (result !== 'stored') return;
    findings.end(['slurm-not-remembered'], resource.uuid);
    if (noted) await this.#notes.write(resource, () => undefined, { ...why, isSequel: true });
  }

  #onA(resource: Resource): Remembered | undefined {
    return parse(this.#context.memory.of(resource));
  }

  /** A note begins as a copy of what A has, so it is the newer of the two. */
  #noted(resource: Resource): Remembered | undefined {
    const note = this.#notes.of(resource);
    return note === undefined ? undefined : parse(note);
  }
}

/** Leaves out what is empty, so that a record with nothing to remember has no such key. */
function compact(remembered: Remembered): object | undefined {
  const entries = Object.entries<unknown>(remembered).filter(([, value]) =>
    Array.isArray(value) ? value.length > 0 : value !== undefined,
  );
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}
