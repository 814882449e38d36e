import { createInterface, type Interface } from 'node:readline';
import { Writable } from 'node:stream';
import type { z } from 'zod';
import { ExplainedError } from '../../telemetry/errors.js';
import { printable } from '../../telemetry/terminal.js';

export interface Question<Answer> {
  text: string;
  /** The flag that gives the answer, and its value if it was given. */
  flag: string;
  given: string | undefined;
  schema: z.ZodType<Answer, string>;
  proposal?: string | undefined;
  /** Somebody must then accept the proposal: the end of input does not. */
  isGuess?: boolean;
  isSecret?: boolean;
}

export function say(text = ''): void {
  console.log(printable(text));
}

/** Asks on a terminal, or takes one answer a line from a pipe. */
export class Prompter {
  #reader: { lines: AsyncIterator<string>; readline: Interface } | undefined;
  #isMuted = false;

  async ask<Answer>(question: Question<Answer>): Promise<Answer> {
    const { flag, given, schema, proposal } = question;
    for (;;) {
      const typed = given ?? (await this.#read(question));
      const text = typed?.trim() ? typed.trim() : proposal;
      if (typed === undefined && (text === undefined || question.isGuess))
        throw new ExplainedError(`${question.text} is not known. Give it with ${flag}.`);
      const { data, error } = schema.safeParse(text ?? '');
      if (!error) return data;
      const problem = error.issues[0]?.message ?? '';
      if (given !== undefined || !process.stdin.isTTY)
        throw new ExplainedError(`${flag} ${problem}`);
      say(`That ${problem}`);
    }
  }

  close(): void {
    this.#reader?.readline.close();
  }

  /** Undefined once the input has ended. */
  async #read({
    text,
    proposal,
    isSecret = false,
  }: Question<unknown>): Promise<string | undefined> {
    const { lines, readline } = (this.#reader ??= this.#open());
    const prompt = printable(`${text}${proposal ? ` [${proposal}]` : ''}: `);
    readline.setPrompt(prompt);
    process.stdout.write(prompt);
    this.#isMuted = isSecret;
    const line = await lines.next();
    this.#isMuted = false;
    if (isSecret || !process.stdin.isTTY) say();
    return line.done ? undefined : line.value;
  }

  #open() {
    const output = new Writable({
      write: (chunk: Buffer, _encoding, next) => {
        if (!this.#isMuted) process.stdout.write(chunk);
        next();
      },
    });
    const readline = createInterface({
      input: process.stdin,
      output,
      terminal: process.stdin.isTTY,
      historySize: 0,
    });
    readline.on('SIGINT', () => process.exit(130));
    return { readline, lines: readline[Symbol.asyncIterator]() };
  }
}
