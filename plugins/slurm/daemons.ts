// Which of Slurm's daemons did not answer when it was last asked.
import type { ExplainedError } from 'waldur-site-agent/plugin';
import type { Settings } from './settings.js';

const DAEMON_OF = {
  sacctmgr: 'slurmdbd',
  sacct: 'slurmdbd',
  squeue: 'slurmctld',
  scancel: 'slurmctld',
  scontrol: 'slurmctld',
  sinfo: 'slurmctld',
} as const;

export type Tool = keyof typeof DAEMON_OF;
export type Daemon = (typeof DAEMON_OF)[Tool];

/** What a command says when its daemon, or munge, cannot be reached. Any other failure is an answer. */
export const UNREACHABLE =
  /Connection (refused|reset|timed out)|Socket timed out|No route to host|Network is unreachable|Unable to (contact|resolve|connect)|persistent connection|PersistInit|Munge encode failed/i;

export class Daemons {
  readonly #settings: Settings;
  readonly down = new Set<Daemon>();

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  noteAnswer(tool: Tool): void {
    this.down.delete(DAEMON_OF[tool]);
  }

  /** Names the outage in the error, so that one line of the log stands for all the steps that meet it. */
  noteSilence(tool: Tool, error: ExplainedError): void {
    const { cluster_name: cluster, slurm_bin_path: folder } = this.#settings;
    this.down.add(DAEMON_OF[tool]);
    error.outage = `${DAEMON_OF[tool]} of ${cluster || 'the cluster'}, asked through ${folder || 'PATH'}`;
  }
}
