import type { OrderTracking } from '../backend/orders.js';
import { HOUR, MINUTE } from '../engine/clock.js';
import { eachAtOnce } from '../engine/each.js';
import type { Waiting } from '../engine/outcome.js';
import { messageOf } from '../telemetry/errors.js';
import { check, type Check } from '../waldur/checks.js';
import type { OpenOrderRow } from '../source/overview.js';
import type { OfferingContext } from '../source/offering-context.js';

interface Wait {
  whom: string;
  patienceMs: number;
  /** When the wait began, if not with the order's last change on A. */
  since?: number | undefined;
  cure: string;
}

const PATIENCE_WITH_PEOPLE_MS = 24 * HOUR;
// The words of a refusal are stored on neither side, so only the running agent's log has them.
const UNPLACED =
  'the backend to take it. The agent has claimed it, and the backend may be refusing it';
const UNPLACED_CURE =
  'Look for "Order waits for an operator" in the log, which quotes the refusal. If it is not there, check that an agent is running.';

const WAITS_ON_A: Record<string, Wait> = {
  'pending-consumer': {
    whom: "the consumer's approval on A",
    patienceMs: PATIENCE_WITH_PEOPLE_MS,
    cure: 'Ask the consumer to approve or cancel it.',
  },
  'pending-project': { whom: 'its project to start', patienceMs: Infinity, cure: '' },
  'pending-start-date': { whom: 'its start date', patienceMs: Infinity, cure: '' },
};

export interface OrderInsight {
  tracking: OrderTracking | undefined;
  /** Why an order that has no link cannot be forwarded. */
  obstacleFor: ((orderUuid: string) => Promise<Waiting | undefined>) | undefined;
  orderPeriodMs: number;
}

const onOperator = ({ reason, cure = '' }: Waiting): Wait => ({
  whom: `an operator. ${reason.replace(/\.$/, '')}`,
  patienceMs: -Infinity,
  cure,
});

/** Says of each open order how old it is and whom it waits for. */
export async function checkOpenOrders(
  context: OfferingContext,
  rows: OpenOrderRow[],
  { tracking, obstacleFor, orderPeriodMs }: OrderInsight,
): Promise<Check[]> {
  const onAgent = (whom: string): Wait => ({
    whom,
    patienceMs: 2 * orderPeriodMs + (tracking?.settleMs ?? 0),
    cure: 'Check that an agent is running for this offering, and look for the order in its log.',
  });

  async function waitOf({ uuid, state, backend_id }: OpenOrderRow): Promise<Wait> {
    try {
      // A pending order's backend_id may be another system's.
      const isLinked =
        state === 'executing' && backend_id && tracking?.isOrderId?.(backend_id) !== false;
      if (!tracking || !isLinked) {
        const obstacle = WAITS_ON_A[state] ? undefined : await obstacleFor?.(uuid);
        if (obstacle) return onOperator(obstacle);
        if (state === 'executing') return { ...onAgent(UNPLACED), cure: UNPLACED_CURE };
        return WAITS_ON_A[state] ?? onAgent('the agent to forward it');
      }
      const progress = await tracking.progress(backend_id);
      if (progress.status === 'waiting' && progress.cure) return onOperator(progress);
      if (progress.status !== 'waiting')
        return {
          ...onAgent('the agent to end it, as its counterpart has ended'),
          since: await tracking.endedAt?.(backend_id),
        };
      return {
        whom: `the backend. ${progress.reason} (${backend_id})`,
        patienceMs: PATIENCE_WITH_PEOPLE_MS,
        cure: "Ask the backend's operator to decide on it.",
      };
    } catch (error) {
      return {
        whom: 'the backend, which cannot tell of it',
        patienceMs: 0,
        cure: messageOf(error),
      };
    }
  }

  const checks: Check[] = [];
  await eachAtOnce(rows.entries(), { workers: context.workers }, async ([index, row]) => {
    const { whom, patienceMs, cure, since = row.modified } = await waitOf(row);
    const ageMs = context.clock.now() - row.created;
    const text = `${row.type} order ${row.uuid} for "${row.resource_name ?? ''}" is ${ageOf(ageMs)} old, and waits for ${whom}.`;
    checks[index] =
      context.clock.now() - since >= patienceMs
        ? check.problem('Open order', text, cure)
        : check.note('Open order', text);
  });
  return checks.length > 0 ? checks : [check.ok('Orders', 'None is open.')];
}

function ageOf(ms: number): string {
  if (ms >= 48 * HOUR) return `${Math.floor(ms / (24 * HOUR))} days`;
  return ms >= 2 * HOUR
    ? `${Math.floor(ms / HOUR)} hours`
    : `${Math.max(0, Math.floor(ms / MINUTE))} min`;
}
