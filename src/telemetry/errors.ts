/** A failure whose message says it all. It is logged without a stack trace. */
export class ExplainedError extends Error {
  /** How long whoever failed us asked to be left alone. */
  readonly retryAfterMs: number | undefined;

  constructor(message: string, options: { cause?: unknown; retryAfterMs?: number } = {}) {
    super(message, options);
    this.name = new.target.name;
    this.retryAfterMs = options.retryAfterMs;
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The log fields for an error. */
export function errorFields(error: unknown): { reason: string; exception?: string } {
  const isSurprise = error instanceof Error && !(error instanceof ExplainedError);
  return { reason: messageOf(error), ...(isSurprise && { exception: error.stack }) };
}
