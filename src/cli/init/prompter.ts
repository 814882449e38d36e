import { createInterface, type Interface } from 'node:readline';
import input from '@inquirer/input';
import password from '@inquirer/password';
import { z } from 'zod';
import { ExplainedError } from '../../telemetry/errors.js';
import { printable } from '../../telemetry/terminal.js';

const INTERRUPTED = 130;

interface TerminalQuestion<Answer> {
  text: string;
  schema: z.ZodType<Answer, string>;
  /** What an empty answer stands for. */
  proposal?: string | undefined;
  isSecret?: boolean;
}

export interface Question<Answer> extends TerminalQuestion<Answer> {
  /** The flag that answers the question. */
  flag: string;
  /** That flag's value, if it was given. */
  given: string | undefined;
  /** The proposal may be wrong, so it needs an answer, if only an empty line. */
  isGuess?: boolean;
}

/** Such as `--cluster-name` for `clusterName`. */
export function flagOf(option: string): string {
  return `--${option.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

export function say(text = ''): void {
  console.log(printable(text));
}

/** Says what belongs to a question, in the place where questions appear. */
export function remark(text = ''): void {
  (process.stdin.isTTY ? screen() : process.stdout).write(`${printable(text)}\n`);
}

/** With stdout in a file or a pipe, a question would not reach the person who must answer it. */
function screen(): NodeJS.WriteStream {
  return process.stdout.isTTY ? process.stdout : process.stderr;
}

/** Takes each answer from its flag, or else from the terminal, or else from a line of stdin. */
export class Prompter {
  #pipe: { lines: AsyncIterator<string>; readline: Interface } | undefined;
  #isInputOver = false;
  /** Somebody has typed an answer. Until then, this may be a script that runs on a terminal. */
  isAttended = false;

  /**
   * Whether a question with this flag value goes to the terminal. Only such a one can be asked
   * again: in a pipe, the next line is meant for the next question.
   */
  isTyped(given: string | undefined): boolean {
    return given === undefined && process.stdin.isTTY;
  }

  /** Whether a person or a pipe has given answers, and may give another. A script with flags has not. */
  get hasAnswerer(): boolean {
    return this.isAttended || (this.#pipe !== undefined && !this.#isInputOver);
  }

  async ask<Answer>(question: Question<Answer>): Promise<Answer> {
    const { text, flag, given, proposal, isGuess } = question;
    if (this.isTyped(given)) return this.#askUntilValid(question);
    const answer = given ?? (await this.#readLine(question));
    if (answer === undefined && (proposal === undefined || isGuess))
      throw new ExplainedError(`${text} is not known. Give it with ${flag}.`);
    const { data, error } = parseAnswer(question, answer);
    if (error) throw new ExplainedError(`${flag} ${problemOf(error)}`);
    return data;
  }

  /** Needs a terminal. */
  confirm(text: string): Promise<boolean> {
    const schema = z
      .string()
      .regex(/^(y(es)?|no?)$/i, 'is neither yes nor no.')
      .transform((answer) => /^y/i.test(answer));
    return this.#askUntilValid({ text, schema, proposal: 'yes' });
  }

  close(): void {
    this.#pipe?.readline.close();
  }

  /**
   * Inquirer's own validation leaves a refused answer in the line. A token is not shown there, so
   * the next one would be appended to it unseen.
   */
  async #askUntilValid<Answer>(question: TerminalQuestion<Answer>): Promise<Answer> {
    for (;;) {
      const { data, error } = parseAnswer(question, await readTerminal(question));
      this.isAttended = true;
      if (!error) return data;
      remark(`That ${problemOf(error)}`);
    }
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
    this.#isInputOver = line.done === true;
    return line.done ? undefined : line.value;
  }
}

async function readTerminal({ text, proposal, isSecret }: TerminalQuestion<unknown>) {
  const message = printable(`${text}:`);
  const streams = { output: screen() };
  try {
    return await (isSecret
      ? password({ message, toggleMask: false }, streams)
      : input({ message, default: proposal && printable(proposal) }, streams));
  } catch (error) {
    if (error instanceof Error && error.name === 'ExitPromptError') process.exit(INTERRUPTED);
    throw error;
  }
}

function parseAnswer<Answer>({ schema, proposal = '' }: TerminalQuestion<Answer>, answer = '') {
  return schema.safeParse(answer.trim() || proposal);
}

function problemOf({ issues }: z.ZodError): string {
  return issues[0]?.message ?? '';
}
