import { Presets, SingleBar } from 'cli-progress';

/** One line at the bottom of a terminal, until the work is done. Anywhere else it prints nothing. */
export class ProgressBar {
  readonly #bar: SingleBar;
  readonly #total: number;
  /** Undefined while no bar is shown. */
  #count: number | undefined;

  constructor(stream: NodeJS.WriteStream, total: number, unit: string) {
    this.#total = total;
    this.#bar = new SingleBar(
      {
        stream,
        format: `{bar} {value}/{total} ${unit}`,
        barsize: 30,
        clearOnComplete: true,
        // Otherwise the library turns the terminal's wrapping off, and Ctrl-C would leave it so.
        linewrap: true,
      },
      Presets.shades_classic,
    );
  }

  show(count: number): void {
    this.#count = count < this.#total ? count : undefined;
    this.#bar.stop();
    this.#draw();
  }

  /** Keeps the bar below whatever `write` prints. */
  around(write: (text: string) => void): (text: string) => void {
    return (text) => {
      this.#bar.stop();
      write(text);
      this.#draw();
    };
  }

  #draw(): void {
    if (this.#count !== undefined) this.#bar.start(this.#total, this.#count);
  }
}
