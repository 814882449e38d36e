const MASK = '[redacted]';
/** Shorter values are not masked, since they would match ordinary words and numbers. */
const MIN_LENGTH = 6;
/**
 * Short-lived tokens are renewed without end. Only the latest few can still appear in a message, so
 * older ones are forgotten.
 */
const REMEMBERED_PER_SERIES = 4;

/** Holds every secret of the process and masks them in text, so that code which logs need not. */
export class Secrets {
  readonly #series = new Map<unknown, string[]>();
  #spellings: string[] = [];

  /** Pass the same `series` for secrets that replace one another, such as renewed tokens. */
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
