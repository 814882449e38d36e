import { devNull } from 'node:os';
import path from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { expect, onTestFinished } from 'vitest';
import { root, spawnProgram } from './programs.js';

/** The terminal comes from util-linux's `script`, whose flags differ elsewhere. */
export const hasTerminal = process.platform === 'linux';

const quote = (word) => `'${word.replaceAll("'", `'\\''`)}'`;

/** Runs the built agent on a pseudo-terminal. */
export function onTerminal(args, options) {
  const words = [process.execPath, path.join(root, 'dist/src/cli/bin/agent.js'), ...args];
  const command = `stty cols 250; exec ${words.map(quote).join(' ')}`;
  const program = spawnProgram('script', ['-qefc', command, devNull], options);
  onTestFinished(() => program.stop('SIGKILL'));
  const shown = (from = 0) =>
    stripVTControlCharacters(program.stdout.slice(from)).replaceAll('\r', '');
  let answeredAt = 0;
  return {
    shown,
    exited: program.exited,
    /** Waits for a question that follows the last answer, and types. Returns what came between. */
    async answer(question, keys) {
      const afterAnswer = () => shown(answeredAt).replace(answeredAt ? /^[^]*?(✔.*\n|$)/ : '', '');
      await expect.poll(afterAnswer).toContain(`? ${question}`);
      const between = afterAnswer();
      answeredAt = program.stdout.length;
      program.child.stdin.write(`${keys}\r`);
      return between;
    },
  };
}
