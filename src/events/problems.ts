/** The reasons why an event link can be down, each with its cure. */
import { ExplainedError, messageOf } from '../runtime/errors.js';
import { BROKER_CURE } from '../waldur/checks.js';

/** During one outage, each kind is logged as a warning only once. */
export type ProblemKind =
  'no-route' | 'unsupported' | 'registration' | 'login' | 'oversized' | 'down';

export class EventLinkProblem extends ExplainedError {
  constructor(
    readonly kind: ProblemKind,
    message: string,
    readonly cure: string,
  ) {
    super(message);
  }
}

export function linkDown(message: string): EventLinkProblem {
  return new EventLinkProblem('down', message, BROKER_CURE);
}

export function asProblem(error: unknown): EventLinkProblem {
  return error instanceof EventLinkProblem ? error : linkDown(messageOf(error));
}
