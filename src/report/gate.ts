import { ExplainedError } from '../runtime/errors.js';
import type { Metrics } from '../runtime/metrics.js';
import { Brake, type BrakeSettings } from './brake.js';
import { withheld, type ProposedChange, type Withheld } from './change.js';
import { planKeyOf, type approvalOf, type Plan } from './plan.js';
import type { Reporter } from './reporter.js';

/** What a plugin sees of the gate. */
export interface ChangeGate {
  /**
   * Calls `perform` and logs the change, unless this is a dry run or the change is held. Every
   * write belongs inside `perform`. If that throws, the change is not logged as made.
   */
  apply<Result>(change: ProposedChange, perform: () => Promise<Result>): Promise<Result | Withheld>;
  /**
   * Throws if the process has lost the offering's lease. `apply` and the Waldur clients call it. A
   * `perform` that waits before it writes to another system calls it again after the wait.
   */
  confirmLease(): void;
}

export type GatePolicy =
  /** Performs all that the brake does not hold. */
  | { mode: 'perform' }
  /** Performs nothing, and collects it all. */
  | { mode: 'plan'; plan: Plan }
  /** Performs the held changes that an operator has said yes to. */
  | ReturnType<typeof approvalOf>;

export interface GateOptions {
  offering: string;
  policy: GatePolicy;
  brake: BrakeSettings;
  findings: Reporter;
  metrics: Metrics;
}

/** Rejects if the change must not be made. Undefined if it has nothing to wait for. */
type Precondition = (change: ProposedChange) => Promise<void> | undefined;

/** See `Gate.stopAtUnapproved`. */
export class NotApproved extends ExplainedError {}

/** The write was not sent, as the process does not hold the offering's lease. */
export class NoLease extends ExplainedError {
  constructor() {
    super("The change was not sent, as this process does not hold the offering's lease.");
  }
}

/** Every change of one offering passes here. The gate alone decides whether it is made. */
export class Gate implements ChangeGate {
  readonly brake: Brake;
  readonly #options: GateOptions;
  readonly #preconditions = new Map<string, Precondition>();
  #stopsAtUnapproved = false;
  #hasLease = () => true;

  constructor(options: GateOptions) {
    this.#options = options;
    // An operator has looked at the approved changes, which is all that the brake is for.
    const isOff = options.policy.mode === 'approved';
    this.brake = new Brake(
      isOff ? { resources: Infinity, share: 1 } : options.brake,
      options.findings,
    );
  }

  get isDryRun(): boolean {
    return this.#options.policy.mode === 'plan';
  }

  /** For steps that each rest on the one before: a change that was not approved throws from now on. */
  stopAtUnapproved(): void {
    this.#stopsAtUnapproved = true;
  }

  /** While `work` runs, each change to the resource must first pass `check`. Hold the resource's lock. */
  async provided<Result>(resourceUuid: string, check: Precondition, work: () => Promise<Result>) {
    this.#preconditions.set(resourceUuid, check);
    try {
      return await work();
    } finally {
      this.#preconditions.delete(resourceUuid);
    }
  }

  /** From now on, every change but those to the lease itself throws while `hasLease` is false. */
  requireLease(hasLease: () => boolean): void {
    this.#hasLease = hasLease;
  }

  confirmLease(): void {
    if (!this.#hasLease()) throw new NoLease();
  }

  wouldHold({ risk, needsApproval }: Pick<ProposedChange, 'risk' | 'needsApproval'>): boolean {
    if (needsApproval) return this.#options.policy.mode !== 'approved';
    return risk !== undefined && this.brake.holds(risk);
  }

  async apply<Result>(
    change: ProposedChange,
    perform: () => Promise<Result>,
  ): Promise<Result | Withheld> {
    const checking = this.#preconditions.get(change.subject.uuid)?.(change);
    if (checking) await checking;
    if (!this.#admits(change)) return withheld;
    const result = await this.#perform([change], perform);
    this.#record(change);
    return result;
  }

  /**
   * For items that one request changes. Each is admitted by itself, and `write` gets those that are.
   * It answers which of them were `made`, and only those are logged.
   */
  async applyTogether<Item, Result extends { made: Item[] }>(
    changes: Map<Item, ProposedChange>,
    write: (admitted: Item[]) => Promise<Result>,
  ): Promise<Result | Withheld> {
    for (const change of changes.values())
      await this.#preconditions.get(change.subject.uuid)?.(change);
    const admitted = new Map([...changes].filter(([, change]) => this.#admits(change)));
    if (admitted.size === 0) return withheld;
    const result = await this.#perform([...admitted.values()], () => write([...admitted.keys()]));
    for (const [item, change] of admitted) if (result.made.includes(item)) this.#record(change);
    return result;
  }

  async #perform<Result>(changes: ProposedChange[], write: () => Promise<Result>): Promise<Result> {
    if (changes.some(({ kind }) => kind !== 'lease')) this.confirmLease();
    try {
      return await write();
    } catch (error) {
      // If the write did take effect, a later step finds it done, and nothing else would log it.
      for (const change of changes)
        if (mayHaveActed(error) && !change.isRoutine)
          this.#logUnmade(change, 'A change got no answer, and may have been made');
      throw error;
    }
  }

  #admits(change: ProposedChange): boolean {
    const { policy, offering } = this.#options;
    if (policy.mode === 'approved') {
      // A takes no usage for an erred resource, so marking one reports its usage first.
      const isFinalUsage = change.kind === 'usage' && policy.toBeErred.has(change.subject.uuid);
      if (isFinalUsage || change.isUndoing || change.isSequel) return true;
      if (policy.keys.has(planKeyOf({ ...change, offering }))) return true;
      if (!this.#stopsAtUnapproved || change.isRoutine) return false;
      throw new NotApproved(`"${change.action}" is now due in a form that was not in the preview.`);
    }
    const isHeld = this.#isHeld(change);
    if (policy.mode === 'perform') return !isHeld;
    if (!change.isRoutine && policy.plan.add({ ...change, offering, isHeld }))
      this.#logUnmade(change, isHeld ? 'Would hold' : 'Would write');
    return false;
  }

  #logUnmade(change: ProposedChange, event: string): void {
    this.#options.findings.log.info({ action: change.action, ...fieldsOf(change) }, event);
  }

  #isHeld(change: ProposedChange): boolean {
    const { risk, subject } = change;
    // A pass has usually counted it already, but a second look may have found something new.
    if (risk && subject.kind === 'resource') this.brake.weigh([[risk, subject.uuid]]);
    return this.wouldHold(change);
  }

  #record(change: ProposedChange): void {
    const { policy, offering, findings, metrics } = this.#options;
    const { side, kind, action, isRoutine } = change;
    findings.log[isRoutine ? 'debug' : 'info'](fieldsOf(change), action);
    metrics.count('changes_total', { offering, side, kind });
    if (policy.mode === 'approved') policy.performed.add(planKeyOf({ ...change, offering }));
  }
}

function mayHaveActed(error: unknown): boolean {
  return error instanceof Error && 'mayHaveActed' in error && error.mayHaveActed === true;
}

/** The subject's UUID stands under its kind, as in other lines, so that one search finds them all. */
function fieldsOf({ side, kind, subject, part, from, to, reason }: ProposedChange) {
  return {
    change: kind,
    side,
    // Every line has the offering's name under `offering` already.
    ...(subject.uuid && {
      [subject.kind === 'offering' ? 'offering_uuid' : subject.kind]: subject.uuid,
    }),
    name: subject.name,
    backend_id: subject.backendId,
    ...part,
    from,
    to,
    reason,
  };
}
