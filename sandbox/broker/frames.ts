export interface Frame {
  command: string;
  headers: Partial<Record<string, string>>;
}

const escapes: Record<string, string> = { '\\': '\\\\', '\n': '\\n', '\r': '\\r', ':': '\\c' };
const unescapes = Object.fromEntries(Object.entries(escapes).map(([plain, code]) => [code, plain]));

export function encodeFrame(
  command: string,
  headers: Record<string, string>,
  body?: Buffer,
): Buffer {
  const escape = (text: string) => text.replace(/[\\\n\r:]/g, (plain) => escapes[plain] ?? plain);
  const all = body ? { ...headers, 'content-length': String(body.length) } : headers;
  const lines = Object.entries(all).map(([name, value]) => `${name}:${escape(value)}\n`);
  const head = Buffer.from(`${command}\n${lines.join('')}\n`);
  return Buffer.concat([head, body ?? Buffer.alloc(0), Buffer.from('\0\n')]);
}

function decodeFrame(text: string): Frame {
  const [head = ''] = text.trimStart().split(/\r?\n\r?\n/, 1);
  const [command = '', ...lines] = head.split(/\r?\n/);
  const unescape = (value: string) => value.replace(/\\./g, (code) => unescapes[code] ?? code);
  const headers: Frame['headers'] = {};
  for (const line of lines) {
    const [name = '', ...value] = line.split(':');
    headers[name] ??= unescape(value.join(':'));
  }
  return { command, headers };
}

/** Splits a client's text into frames. No frame that a consumer sends has a body. */
export class FrameReader {
  #unfinished = '';

  read(text: string): Frame[] {
    const pieces = (this.#unfinished + text).split('\0');
    // Line ends between frames are heartbeats.
    this.#unfinished = (pieces.pop() ?? '').trimStart();
    return pieces.map(decodeFrame);
  }
}
