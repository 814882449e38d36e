import { ExplainedError } from '../telemetry/errors.js';
import { BROKER_CURE } from '../waldur/broker-route.js';

/** Each kind is told once an outage. */
export type ProblemKind =
  'no-route' | 'unsupported' | 'registration' | 'login' | 'oversized' | 'down';

export class LinkProblem extends ExplainedError {
  constructor(
    readonly kind: ProblemKind,
    message: string,
    readonly cure: string,
  ) {
    super(message);
  }
}

export function linkDown(message: string): LinkProblem {
  return new LinkProblem('down', message, BROKER_CURE);
}
