// How a change to the cluster is described, and how Slurm refuses one.
import { ExplainedError, type ProposedChange } from 'waldur-site-agent/plugin';

/** What a change is for, in Waldur's terms. */
export type Cause = Pick<ProposedChange, 'subject' | 'reason' | 'risk'>;

export type SlurmChange = Omit<ProposedChange, 'side'>;

export interface Write {
  /** For `sacctmgr`. A function runs just before each attempt, and throws if no command is safe. */
  args: string[] | (() => Promise<string[]>);
  /** Reads back. `sacctmgr` exits with 0 on some refusals, and with 1 when nothing was left to do. */
  isDone(): Promise<boolean>;
  /** Set if jobs were just cancelled, so that a refusal because of them is waited out. */
  waitsForJobs?: boolean;
  /** What to do if Slurm refuses. */
  cure?: string;
}

/** Slurm answered, and a fresh reading shows that the change was not made. */
export class SlurmRefusal extends ExplainedError {
  constructor(
    message: string,
    /** Slurm's own words. */
    readonly said: string,
  ) {
    super(message);
  }
}

/** Any other failure is thrown. */
export async function slurmRefuses(attempt: Promise<unknown>): Promise<boolean> {
  try {
    await attempt;
    return false;
  } catch (error) {
    if (error instanceof SlurmRefusal) return true;
    throw error;
  }
}
