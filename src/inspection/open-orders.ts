import { firstLine } from '../changes/wording.js';
import type { Completed, EndedBadly, OrderTracking } from '../backend/orders.js';
import { HOUR, MINUTE } from '../engine/clock.js';
import { eachAtOnce } from '../engine/each.js';
import type { Waiting } from '../engine/outcome.js';
import { messageOf } from '../telemetry/errors.js';
import type { FindingCode } from '../report/codes.js';
import { check, problem, note, type Check } from '../report/finding.js';
import { failedCheck } from '../waldur/checks.js';
import type { OpenOrderRow } from '../source/overview.js';
import type { OfferingContext } from '../source/offering-context.js';

interface Wait {
  code: FindingCode;
  whom: string;
  patienceMs: number;
  /** When the wait began, if not with the order's last change on A. */
  since?: number | undefined;
  cure: string;
  cause?: string;
}

const PATIENCE_WITH_PEOPLE_MS = 24 * HOUR;
// The words of a refusal are stored on neither side, so only the running agent's log has them.
const UNPLACED =
  'the backend to take it. The agent has claimed it, and the backend may be refusing it';
const UNPLACED_CURE =
  'Look for "Order waits for an operator" in the log, which quotes the refusal. If it is not there, check that an agent is running.';

const WAITS_ON_A: Record<string, Wait> = {
  'pending-consumer': {
    code: 'order-waits-on-a',
    whom: "the consumer's approval on A",
    patienceMs: PATIENCE_WITH_PEOPLE_MS,
    cure: 'Ask the consumer to approve or cancel it.',
  },
  'pending-project': {
    code: 'order-waits-on-a',
    whom: 'its project to start',
    patienceMs: Infinity,
    cure: '',
  },
  'pending-start-date': {
    code: 'order-waits-on-a',
    whom: 'its start date',
    patienceMs: Infinity,
    cure: '',
  },
};

export interface OrderInsight {
  tracking: OrderTracking | undefined;
  /** Why an order that has no link cannot be forwarded. */
  obstacleFor: ((orderUuid: string) => Promise<Waiting | undefined>) | undefined;
  orderPeriodMs: number;
}

const onOperator = ({ reason, cure = '' }: Waiting): Wait => ({
  code: 'order-needs-operator',
  whom: `an operator. ${reason.replace(/\.$/, '')}`,
  patienceMs: -Infinity,
  cure,
  cause: reason,
});

/** Says of each open order how old it is and whom it waits for. */
export async function checkOpenOrders(
  context: OfferingContext,
  rows: OpenOrderRow[],
  { tracking, obstacleFor, orderPeriodMs }: OrderInsight,
): Promise<Check[]> {
  const onAgent = (whom: string): Wait => ({
    code: 'order-waits-for-agent',
    whom,
    patienceMs: 2 * orderPeriodMs + (tracking?.settleMs ?? 0),
    cure: 'Check that an agent is running for this offering, and look for the order in its log.',
  });

  async function waitOf({ uuid, state, backend_id }: OpenOrderRow): Promise<Wait> {
    // A pending order's backend_id may be another system's.
    const isLinked =
      state === 'executing' && backend_id && tracking?.isOrderId?.(backend_id) !== false;
    if (!tracking || !isLinked) {
      const obstacle = WAITS_ON_A[state] ? undefined : await obstacleFor?.(uuid);
      if (obstacle) return onOperator(obstacle);
      if (state === 'executing')
        return { ...onAgent(UNPLACED), code: 'order-not-placed', cure: UNPLACED_CURE };
      return WAITS_ON_A[state] ?? onAgent('the agent to forward it');
    }
    const progress = await tracking.progress(backend_id);
    if (progress.status === 'waiting' && progress.cure) return onOperator(progress);
    if (progress.status !== 'waiting')
      return {
        ...onAgent(`the agent to end it, as its counterpart has ended${endingOf(progress)}`),
        since: await tracking.endedAt?.(backend_id),
      };
    return {
      code: 'order-waits-for-backend',
      whom: `the backend. ${progress.reason} (${backend_id})`,
      patienceMs: PATIENCE_WITH_PEOPLE_MS,
      cure: "Ask the backend's operator to decide on it, or give it up with `waldur-site-agent abandon`.",
    };
  }

  async function checkOrder(row: OpenOrderRow): Promise<Check> {
    const now = context.clock.now();
    const order = `${row.type} order ${row.uuid} for "${row.resource_name ?? ''}" is ${ageOf(now - row.created)} old`;
    try {
      const { code, whom, patienceMs, cure, cause, since = row.modified } = await waitOf(row);
      const text = `${order}, and waits for ${whom}.`;
      return now - since >= patienceMs
        ? { ...problem(code, 'Open order', text, cure), cause }
        : note(code, 'Open order', text);
    } catch (error) {
      const text = `${order}, and waits for the backend, which cannot tell of it. ${messageOf(error)}`;
      return failedCheck('step-failed', 'Open order', error, text);
    }
  }

  const checks: Check[] = [];
  await eachAtOnce(rows.entries(), { workers: context.workers }, async ([index, row]) => {
    checks[index] = await checkOrder(row);
  });
  return checks.length > 0 ? checks : [check.ok('Orders', 'None is open.')];
}

/** The first line of a failure says what happened, and the rest is advice for the customer. */
function endingOf(progress: Completed | EndedBadly): string {
  return progress.status === 'failed' ? `. ${firstLine(progress.reason).replace(/\.$/, '')}` : '';
}

function ageOf(ms: number): string {
  if (ms >= 48 * HOUR) return `${Math.floor(ms / (24 * HOUR))} days`;
  return ms >= 2 * HOUR
    ? `${Math.floor(ms / HOUR)} hours`
    : `${Math.max(0, Math.floor(ms / MINUTE))} min`;
}
