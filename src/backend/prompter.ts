import { createInterface } from 'node:readline';
import input from '@inquirer/input';
import password from '@inquirer/password';
import { z } from 'zod';
import { ExplainedError } from '../runtime/errors.js';
import { alignColumns, printable } from '../runtime/terminal.js';
import { parseUuid } from '../waldur/values.js';

const INTERRUPTED = 130;

interface TerminalQuestion<Answer> {
  text: string;
  schema: z.ZodType<Answer, string>;
  /** What an empty answer stands for. */
  proposal?: string | undefined;
  isSecret?: boolean;
}

interface Question<Answer> extends TerminalQuestion<Answer> {
  /** The flag that answers the question. */
  flag: string;
  /** That flag's value, if it was given. */
  given: string | undefined;
  /** The proposal may be wrong, so it needs an answer, if only an empty line. */
  isGuess?: boolean;
}

interface Choice<Row> {
  /** Such as "offering on A". */
  what: string;
  heading: string;
  flag: string;
  given: string | undefined;
  /** What is shown between a row's name and its UUID, by column title. */
  columns?: Record<string, (row: Row) => string>;
  /** Why a row cannot be chosen, as the end of a sentence that begins with "That". */
  objection?: (row: Row) => string | undefined;
}

/** For an answer that `read` makes a value of. A string from it says what is wrong with the answer. */
export function answerSchema<Answer extends object>(read: (text: string) => Answer | string) {
  return z.string().transform((text, context) => {
    const result = read(text);
    if (typeof result !== 'string') return result;
    context.addIssue(result);
    return z.NEVER;
  });
}

export function say(text = ''): void {
  console.log(printable(text));
}

/** Says what belongs to a question, in the place where questions appear. */
export function remark(text = ''): void {
  (process.stdin.isTTY ? screen() : process.stdout).write(`${printable(text)}\n`);
}

export function showTable(heading: string, titles: string[], rows: string[][]): void {
  remark();
  remark(`${heading}:`);
  for (const line of alignColumns([titles, ...rows])) remark(`  ${line}`);
}

/** With stdout in a file or a pipe, a question would not reach the person who must answer it. */
function screen(): NodeJS.WriteStream {
  return process.stdout.isTTY ? process.stdout : process.stderr;
}

/** Takes each answer from its flag, or else from the terminal, or else from a line of stdin. */
export class Prompter {
  #pipedLines: AsyncIterator<string> | undefined;
  /** The last question that went to the pipe got a line. */
  #isPipeAnswering = false;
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
    return this.isAttended || this.#isPipeAnswering;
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

  /** Shows a list under a heading, and has one of its rows chosen. */
  async choose<Row extends { uuid: string; name: string }>(
    { what, heading, flag, given, columns = {}, objection }: Choice<Row>,
    rows: Row[],
  ): Promise<Row> {
    if (given === undefined) {
      const cellsOf = (row: Row) => Object.values(columns).map((cell) => cell(row));
      showTable(
        heading,
        ['', 'Name', ...Object.keys(columns), 'UUID'],
        rows.map((row, index) => [`${index + 1}.`, row.name, ...cellsOf(row), row.uuid]),
      );
      const [only, ...others] = rows;
      if (only && others.length === 0) {
        remark(`The ${what} is "${only.name}", as there is no other.`);
        return only;
      }
    }
    const choices = this.isTyped(given)
      ? `Type a number from 1 to ${rows.length}.`
      : `There are: ${rows.map(({ name, uuid }) => `${name} (${uuid})`).join(', ')}.`;
    const schema = answerSchema((text) => {
      const [row, ...twins] = rows.filter(
        ({ uuid, name }, index) =>
          [String(index + 1), name].includes(text) || uuid === parseUuid(text),
      );
      if (!row || twins.length > 0) return `does not name exactly one ${what}. ${choices}`;
      return objection?.(row) ?? row;
    });
    return this.ask({ text: `The ${what} (number, name or UUID)`, flag, given, schema });
  }

  /** Needs a terminal. */
  confirm(text: string): Promise<boolean> {
    const schema = z
      .string()
      .regex(/^(y(es)?|no?)$/i, 'is neither yes nor no.')
      .transform((answer) => /^y/i.test(answer));
    return this.#askUntilValid({ text, schema, proposal: 'yes' });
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
    this.#pipedLines ??= createInterface({ input: process.stdin })[Symbol.asyncIterator]();
    say(`${text}${proposal ? ` [${proposal}]` : ''}:`);
    const line = await this.#pipedLines.next();
    this.#isPipeAnswering = !line.done;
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
