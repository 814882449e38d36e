// Runs one program, without a shell, and with caps on its time and its output.
import { spawn } from 'node:child_process';
import path from 'node:path';
import { ExplainedError, SECOND } from 'waldur-site-agent/plugin';
import { messageOf } from '#internal';

export interface RunOptions {
  timeoutMs: number;
  input?: string | undefined;
  /** Takes standard output line by line, which is then not kept. If it throws, the program is ended. */
  onLine?: ((line: string) => void) | undefined;
  maxOutputBytes?: number | undefined;
}

export interface Finished {
  code: number;
  stdout: string;
  stderr: string;
}

/** If the program was to change something, it may or may not have. */
export class TimedOut extends ExplainedError {}

const MIB = 1024 * 1024;
const MAX_KEPT_BYTES = 64 * MIB;

/** These would filter or reformat an answer, or are the agent's own secrets. */
const WITHHELD_VARIABLES = /^(SACCT|SCANCEL|SQUEUE|SINFO|SCONTROL)_|^SLURM_CLUSTERS$|WALDUR/;

function environment(): NodeJS.ProcessEnv {
  const passed = Object.entries(process.env).filter(([key]) => !WITHHELD_VARIABLES.test(key));
  return { ...Object.fromEntries(passed), TZ: 'UTC', SLURM_TIME_FORMAT: '%s', LC_ALL: 'C' };
}

export function runProgram(file: string, args: string[], options: RunOptions): Promise<Finished> {
  const { timeoutMs, input, onLine, maxOutputBytes = MAX_KEPT_BYTES } = options;
  const name = path.basename(file);
  return new Promise((resolve, reject) => {
    const child = spawn(file, args, { env: environment() });
    const output = { stdout: '', stderr: '' };
    let bytes = 0;

    const abort = (error: unknown) => {
      clearTimeout(timer);
      child.kill('SIGKILL');
      // A wrapper script's own child would hold the pipes open.
      for (const stream of [child.stdout, child.stderr]) stream.destroy();
      reject(error instanceof Error ? error : new Error(messageOf(error)));
    };
    const giveUp = (why: string) => abort(new ExplainedError(`${name} ${why}`));
    const timer = setTimeout(() => {
      const message = `${name} was ended after ${timeoutMs / SECOND} s without an answer. Check that slurmdbd and slurmctld respond, or raise command_timeout_seconds.`;
      abort(new TimedOut(message));
    }, timeoutMs);

    for (const stream of ['stdout', 'stderr'] as const) {
      child[stream].setEncoding('utf8').on('data', (text: string) => {
        output[stream] += text;
        bytes += text.length;
        try {
          if (onLine && stream === 'stdout') output.stdout = feedLines(output.stdout, onLine);
        } catch (error) {
          abort(error);
        }
        const kept = output.stdout.length + output.stderr.length;
        if (bytes > maxOutputBytes || kept > MAX_KEPT_BYTES)
          giveUp(`was ended after printing ${Math.round(bytes / MIB)} MB, which no answer needs.`);
      });
    }
    child.on('error', (error) =>
      abort(new ExplainedError(`${file} cannot be run (${error.message}). Check its path.`)),
    );
    child.on('close', (code, signal) => {
      clearTimeout(timer);
      if (code === null) giveUp(`was ended by ${signal ?? 'a signal'}.`);
      else if (onLine && code === 0 && output.stdout) giveUp('stopped in the middle of a line.');
      else resolve({ code, ...output });
    });
    // A program that exits without reading its input has said why in its own output.
    child.stdin.on('error', () => undefined).end(input);
  });
}

/** Returns the unfinished last line. */
function feedLines(text: string, onLine: (line: string) => void): string {
  const lines = text.split('\n');
  const rest = lines.pop() ?? '';
  for (const line of lines) onLine(line);
  return rest;
}
