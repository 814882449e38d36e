const MASK = '[redacted]';
/** Anything shorter would mask ordinary words and numbers, and is no secret. */
const MIN_LENGTH = 6;
/** Short-lived tokens are renewed for ever; only the latest few can still turn up in a message. */
const REMEMBERED_PER_SERIES = 4;

/** Knows every secret of the process, so that whoever writes text does not have to. */
export class Secrets {
  readonly #series = new Map<unknown, string[]>();
  #spellings: string[] = [];

  /** Secrets that replace one another name the same `series`. */
  add(secret: string, series: unknown = secret): void {
    const known = this.#series.get(series) ?? [];
    if (secret.length < MIN_LENGTH || known.includes(secret)) return;
    this.#series.set(series, [...known, secret].slice(-REMEMBERED_PER_SERIES));
    const spellings = new Set([...this.#series.values()].flat().flatMap(spellingsOf));
    this.#spellings = [...spellings].sort((a, b) => b.length - a.length);
  }

  redact(text: string): string {
    return this.#spellings.reduce((masked, secret) => masked.replaceAll(secret, MASK), text);
  }
}

function spellingsOf(secret: string): string[] {
  const base64 = Buffer.from(secret).toString('base64').replace(/=+$/, '');
  return [secret, JSON.stringify(secret).slice(1, -1), encodeURIComponent(secret), base64];
}
