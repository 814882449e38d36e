const WIDTH = 30;
const CLEAR_LINE = '\r\u001b[K';

/** One line at the bottom of a terminal. Anywhere else it prints nothing. */
export class ProgressBar {
  readonly #stream: NodeJS.WriteStream;
  readonly #total: number;
  readonly #unit: string;
  #line = '';

  constructor(stream: NodeJS.WriteStream, total: number, unit: string) {
    this.#stream = stream;
    this.#total = total;
    this.#unit = unit;
  }

  show(count: number): void {
    if (!this.#stream.isTTY) return;
    const filled = '█'.repeat(Math.round((WIDTH * count) / this.#total));
    const line = `${filled.padEnd(WIDTH, '░')} ${count}/${this.#total} ${this.#unit}`;
    const isFinished = count === this.#total;
    this.#line = isFinished ? '' : line;
    this.#stream.write(`${CLEAR_LINE}${line}${isFinished ? '\n' : ''}`);
  }

  /** Keeps the bar below whatever `write` prints. */
  around(write: (text: string) => void): (text: string) => void {
    return (text) => {
      if (this.#line) this.#stream.write(CLEAR_LINE);
      write(text);
      if (this.#line) this.#stream.write(this.#line);
    };
  }
}
