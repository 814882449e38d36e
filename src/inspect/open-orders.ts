// What `status` says of each open order: how old it is, and whom it waits for.

import pMap from 'p-map';
import type { OrderProcessor } from '../orders/processor.js';
import type { FindingCode } from '../report/codes.js';
import { check, note, problem, type Check } from '../report/finding.js';
import { firstLine } from '../report/wording.js';
import { DAY, HOUR, MINUTE } from '../runtime/clock.js';
import { messageOf } from '../runtime/errors.js';
import type { Waiting } from '../runtime/outcome.js';
import { failedCheck } from '../waldur/checks.js';
import type { Inspected, OpenOrderRow } from './overview.js';

interface Wait {
  code: FindingCode;
  whom: string;
  patienceMs: number;
  /** When the wait began, if not with the order's last change on A. */
  since?: number | undefined;
  cure: string;
  cause?: string;
  /** Set if it may come from the state of the resource's counterpart. */
  isAboutResource?: boolean;
}

const PATIENCE_WITH_PEOPLE_MS = DAY;
// The words of a refusal are stored on neither side, so only the running agent's log has them.
const UNPLACED =
  'the backend to take it. The agent has claimed it, and the backend may be refusing it';
const UNPLACED_CURE =
  'Look for "Order waits for an operator" in the log, which quotes the refusal. If it is not there, check that an agent is running.';

const untilDate = (whom: string): Wait => ({
  code: 'order-waits-on-a',
  whom,
  patienceMs: Infinity,
  cure: '',
});

const WAITS_ON_A: Record<string, Wait> = {
  'pending-consumer': {
    code: 'order-waits-on-a',
    whom: "the consumer's approval on A",
    patienceMs: PATIENCE_WITH_PEOPLE_MS,
    cure: 'Ask the consumer to approve or cancel it.',
  },
  'pending-project': untilDate('its project to start'),
  'pending-start-date': untilDate('its start date'),
};

const onOperator = ({ reason, cure = '' }: Waiting): Wait => ({
  code: 'order-needs-operator',
  whom: `an operator. ${reason.replace(/\.$/, '')}`,
  patienceMs: -Infinity,
  cure,
  cause: reason,
  isAboutResource: true,
});

export async function checkOpenOrders(
  served: Inspected,
  rows: OpenOrderRow[],
  processor: OrderProcessor | undefined,
  orderPeriodMs: number,
): Promise<Check[]> {
  const { context, offering } = served;
  const backend = served.optionalCapability(offering.settings.order_processing_backend, 'orders');
  const tracking = backend?.tracking;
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
      const obstacle = WAITS_ON_A[state] ? undefined : await processor?.obstacleFor(uuid);
      if (obstacle) return onOperator(obstacle);
      if (state === 'executing')
        return { ...onAgent(UNPLACED), code: 'order-not-placed', cure: UNPLACED_CURE };
      return WAITS_ON_A[state] ?? onAgent('the agent to forward it');
    }
    const progress = await tracking.progress(backend_id);
    if (progress.status === 'waiting' && progress.cure) return onOperator(progress);
    if (progress.status !== 'waiting') {
      // The first line of a failure says what happened, and the rest is advice for the customer.
      const how = progress.status === 'failed' ? `. ${firstLine(progress.reason)}` : '';
      return {
        ...onAgent(`the agent to end it, as its counterpart has ended${how.replace(/\.$/, '')}`),
        since: await tracking.endedAt?.(backend_id),
        isAboutResource: true,
      };
    }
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
      const { code, whom, cure, cause, since = row.modified, ...wait } = await waitOf(row);
      const text = `${order}, and waits for ${whom}.`;
      const about = wait.isAboutResource ? [row.uuid, row.marketplace_resource_uuid] : [row.uuid];
      return now - since >= wait.patienceMs
        ? { ...problem(code, 'Open order', text, cure), about, cause }
        : { ...note(code, 'Open order', text), about };
    } catch (error) {
      const text = `${order}, and waits for the backend, which cannot tell of it. ${messageOf(error)}`;
      return { ...failedCheck('step-failed', 'Open order', error, text), about: [row.uuid] };
    }
  }

  const checks = await pMap(rows, checkOrder, { concurrency: context.workers });
  return checks.length > 0 ? checks : [check.ok('Orders', 'None is open.')];
}

function ageOf(ms: number): string {
  if (ms >= 2 * DAY) return `${Math.floor(ms / DAY)} days`;
  return ms >= 2 * HOUR
    ? `${Math.floor(ms / HOUR)} hours`
    : `${Math.max(0, Math.floor(ms / MINUTE))} min`;
}
