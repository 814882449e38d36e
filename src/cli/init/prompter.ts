import { createInterface, type Interface } from 'node:readline';
import input from '@inquirer/input';
import password from '@inquirer/password';
import type { z } from 'zod';
import { ExplainedError } from '../../telemetry/errors.js';
import { printable } from '../../telemetry/terminal.js';

const INTERRUPTED = 130;

export interface Question<Answer> {
  text: string;
  /** The flag that answers the question. */
  flag: string;
  /** That flag's value, if it was given. */
  given: string | undefined;
  schema: z.ZodType<Answer, string>;
  /** What an empty answer stands for. */
  proposal?: string | undefined;
  /** The proposal may be wrong, so it needs an answer, if only an empty line. */
  isGuess?: boolean;
  isSecret?: boolean;
}

export function say(text = ''): void {
  console.log(printable(text));
}

/** Takes each answer from its flag, or else from the terminal, or else from a line of stdin. */
export class Prompter {
  #pipe: { lines: AsyncIterator<string>; readline: Interface } | undefined;

  async ask<Answer>(question: Question<Answer>): Promise<Answer> {
    const { text, flag, given, proposal, isGuess } = question;
    const answer =
      given ?? (await (process.stdin.isTTY ? askOnTerminal(question) : this.#readLine(question)));
    if (answer === undefined && (proposal === undefined || isGuess))
      throw new ExplainedError(`${text} is not known. Give it with ${flag}.`);
    const { data, error } = parseAnswer(question, answer);
    if (error) throw new ExplainedError(`${flag} ${problemOf(error)}`);
    return data;
  }

  close(): void {
    this.#pipe?.readline.close();
  }

  /**
   * Undefined once the input has ended. Inquirer cannot read a pipe: its first prompt would swallow
   * the lines that are meant for the later ones.
   */
  async #readLine({ text, proposal }: Question<unknown>): Promise<string | undefined> {
    if (!this.#pipe) {
      const readline = createInterface({ input: process.stdin });
      this.#pipe = { readline, lines: readline[Symbol.asyncIterator]() };
    }
    say(`${text}${proposal ? ` [${proposal}]` : ''}:`);
    const line = await this.#pipe.lines.next();
    return line.done ? undefined : line.value;
  }
}

/** Asks until the answer is valid. */
async function askOnTerminal(question: Question<unknown>): Promise<string> {
  const { text, proposal, isSecret } = question;
  const prompt = {
    message: printable(`${text}:`),
    validate(answer: string) {
      const { error } = parseAnswer(question, answer);
      return error ? printable(`That ${problemOf(error)}`) : true;
    },
  };
  // With stdout in a file or a pipe, the question would not reach the person who must answer it.
  const streams = { output: process.stdout.isTTY ? process.stdout : process.stderr };
  try {
    return await (isSecret
      ? password({ ...prompt, toggleMask: false }, streams)
      : input({ ...prompt, default: proposal && printable(proposal) }, streams));
  } catch (error) {
    if (error instanceof Error && error.name === 'ExitPromptError') process.exit(INTERRUPTED);
    throw error;
  }
}

function parseAnswer<Answer>({ schema, proposal = '' }: Question<Answer>, answer = '') {
  return schema.safeParse(answer.trim() || proposal);
}

function problemOf({ issues }: z.ZodError): string {
  return issues[0]?.message ?? '';
}
