/** The one reader of files that people save: configs, secrets, mappings and certificates. */
import { closeSync, openSync, readSync } from 'node:fs';
import { ExplainedError, messageOf } from '../telemetry/errors.js';

/** A hundred offerings take about 100 KiB. */
const MAX_FILE_BYTES = 2 * 2 ** 20;

export class UnreadableFile extends ExplainedError {
  constructor(
    message: string,
    readonly line?: number,
  ) {
    super(message);
  }
}

export class MissingFile extends UnreadableFile {}

/** Reads UTF-8 or UTF-16, with or without a byte-order mark. A legacy code page is never guessed. */
export function readTextFile(file: string): string {
  const bytes = readBytes(file);
  const encoding = encodingOf(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/\r\n?/g, '\n');
  } catch {
    const lines = new TextDecoder(encoding).decode(bytes).split('\n');
    throw new UnreadableFile(
      `The file is not valid ${encoding.toUpperCase()}; it may be in a legacy code page. Save it as UTF-8.`,
      lines.findIndex((line) => line.includes('\uFFFD')) + 1,
    );
  }
}

export function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return 'utf-8';
}

/** A pipe or a device does not report its size, so the limit is enforced while reading. */
export function readBytes(file: string): Buffer {
  const buffer = Buffer.allocUnsafe(MAX_FILE_BYTES + 1);
  let size = 0;
  try {
    const descriptor = openSync(file, 'r');
    try {
      for (let count = -1; count !== 0 && size < buffer.length; size += count) {
        count = readSync(descriptor, buffer, size, buffer.length - size, null);
      }
    } finally {
      closeSync(descriptor);
    }
  } catch (error) {
    // The path is left out of the message, since it may be a token that was put under a `_file` key
    // by mistake.
    const [cause = ''] = messageOf(error).split(',');
    const Problem = cause.startsWith('ENOENT') ? MissingFile : UnreadableFile;
    throw new Problem(`The file cannot be read (${cause}). Check its path and permissions.`);
  }
  if (size > MAX_FILE_BYTES) {
    throw new UnreadableFile(
      `The file is larger than ${MAX_FILE_BYTES / 2 ** 20} MiB. Check that it is the right one.`,
    );
  }
  return buffer.subarray(0, size);
}
