import { stripVTControlCharacters } from 'node:util';
import { expect, test } from 'vitest';
import { ProgressBar } from '../../src/cli/progress-bar.js';

const CLEAR_LINE = '\u001b[2K';

/** A stream, and the lines that a terminal would show for what was written to it. */
function screen(isTTY) {
  let written = '';
  const write = (text) => (written += text);
  const visible = (line) =>
    stripVTControlCharacters(line.split(CLEAR_LINE).at(-1).replaceAll('\u001b7', ''));
  return { isTTY, write, lines: () => written.split('\n').map(visible) };
}

test('the progress bar stays below the log, and goes when the work is done', () => {
  const stream = screen(true);
  const bar = new ProgressBar(stream, 3, 'months');
  const log = bar.around(stream.write);
  bar.show(1);
  log('A line\n');
  expect(stream.lines()).toEqual(['A line', `${'█'.repeat(10)}${'░'.repeat(20)} 1/3 months`]);
  bar.show(3);
  log('Finished\n');
  expect(stream.lines()).toEqual(['A line', 'Finished', '']);
});

test('without a terminal only the log is written', () => {
  const stream = screen(false);
  const bar = new ProgressBar(stream, 3, 'months');
  bar.show(1);
  bar.around(stream.write)('A line\n');
  expect(stream.lines()).toEqual(['A line', '']);
});
