/** The one reader of files that people save: configs, secrets, mappings and certificates. */
import { closeSync, openSync, readSync } from 'node:fs';
import { legacyHookDecode } from '@exodus/bytes/encoding-lite.js';
import { ExplainedError, messageOf } from './errors.js';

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

/** Reads UTF-8, or UTF-16 with a byte-order mark. No other encoding is guessed. */
export function readTextFile(file: string): string {
  const text = legacyHookDecode(readBytes(file)).replace(/\r\n?/g, '\n');
  const line = text.split('\n').findIndex((each) => /[\0\uFFFD]/.test(each)) + 1;
  if (line === 0) return text;
  throw new UnreadableFile(
    'The file is not readable text; it may be in UTF-16 without a byte-order mark, or in a legacy code page. Save it as UTF-8.',
    line,
  );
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
