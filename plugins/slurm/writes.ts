// What a write to Slurm is made of.
import type { ProposedChange } from 'waldur-site-agent/plugin';
import type { Tools } from './tools.js';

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

export interface Writer {
  tools: Tools;
  /** False if the gate has withheld it. */
  write(change: SlurmChange, write: Write): Promise<boolean>;
}
