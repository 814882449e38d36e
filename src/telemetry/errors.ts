/**
 * An expected failure, whose message is enough for an operator. It is logged without a stack trace.
 */
export class ExplainedError extends Error {
  /** The least time to wait before a retry, if the server named one. */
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
  const isUnexpected = error instanceof Error && !(error instanceof ExplainedError);
  return { reason: messageOf(error), ...(isUnexpected && { exception: error.stack }) };
}
