/**
 * An expected failure, whose message is enough for an operator. It is logged without a stack trace.
 */
export class ExplainedError extends Error {
  /** The least time to wait before a retry, if the server named one. */
  readonly retryAfterMs: number | undefined;
  /** Names the outage that caused it, if one did. All failures of one outage are reported as one. */
  outage: string | undefined;

  constructor(message: string, options: { cause?: unknown; retryAfterMs?: number } = {}) {
    super(message, options);
    this.name = new.target.name;
    this.retryAfterMs = options.retryAfterMs;
    this.outage = outageOf(options.cause);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function outageOf(error: unknown): string | undefined {
  return error instanceof ExplainedError ? error.outage : undefined;
}

/** Whatever step met an outage, the finding has this code. */
export function codeOfOutage(error: unknown): 'token-refused' | 'no-answer' {
  if (!(error instanceof Error)) return 'no-answer';
  return 'status' in error && error.status === 401 ? 'token-refused' : codeOfOutage(error.cause);
}

/** The log fields for an error. */
export function errorFields(error: unknown): {
  reason: string;
  outage?: string;
  code?: string;
  exception?: string;
} {
  const outage = outageOf(error);
  const isUnexpected = error instanceof Error && !(error instanceof ExplainedError);
  return {
    reason: messageOf(error),
    ...(outage && { outage, code: codeOfOutage(error) }),
    ...(isUnexpected && { exception: error.stack }),
  };
}
