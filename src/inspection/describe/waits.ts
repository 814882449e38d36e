// What `describe` concludes from the two sides of one resource. `status` has the last word, as it
// runs the agent's own passes; this needs only what has been read for the description.
import { Exact } from '../../backend/amounts.js';
import { sameId } from '../../backend/ids.js';
import type { ComponentMap } from '../../backend/components.js';
import type { Counterpart } from '../../backend/inspection.js';
import type { Amounts, Month } from '../../backend/usage.js';
import type { DescribedRow } from '../../source/overview.js';
import { isLive, isSteady } from '../../source/resources.js';
import { check, type Check } from '../../waldur/checks.js';

export interface MonthOfUsage {
  month: Month;
  /** Each of these is undefined where it could not be read. */
  a: Amounts | undefined;
  b: Amounts | undefined;
  /** B's usage in A's components. */
  converted: Amounts | undefined;
}

export function checkUsage(
  row: DescribedRow,
  usage: MonthOfUsage[],
  acceptsFalls: boolean,
): Check[] {
  return usage.flatMap(({ month, a, converted = {} }) =>
    Object.entries(a ? converted : {}).flatMap(([type, wanted]) => {
      const shown = a?.[type] ?? '0';
      const rise = new Exact(wanted).minus(shown);
      if (rise.isZero()) return [];
      const text = `In ${month} A has ${shown} ${type}, and the backend's usage converts to ${wanted}.`;
      if (!isLive(row))
        return check.problem(
          'Usage of a terminated resource is not reported',
          text,
          "Correct the resource's invoice on A.",
        );
      if (rise.isPositive() || acceptsFalls)
        return check.note('Usage out of step', `${text} It waits for the agent's next usage pass.`);
      const cure = `If the lower figure is right, run \`waldur-site-agent accept-usage ${row.uuid} --month ${month}\`.`;
      return check.problem(
        'Usage fell and is held back',
        `${text} It waits for an operator.`,
        cure,
      );
    }),
  );
}

/** For a live resource without an open order. `counterpart` is null if the backend is proved not to have it. */
export function checkPair(
  row: DescribedRow,
  counterpart: Counterpart | null | undefined,
  mapping: ComponentMap | undefined,
): Check[] {
  const isGone = counterpart === null || counterpart?.state === 'Terminated';
  if (!isSteady(row))
    return [
      check.problem(
        'Stuck resource',
        `It is ${row.state} on A, and has no open order that could end that.`,
        'Set its state on A by hand.',
      ),
    ];
  const failed = counterpart?.orders?.find(
    ({ type, state }) => type === 'Create' && ['rejected', 'canceled'].includes(state),
  );
  const again = 'Terminate it on A, and order again if it is still wanted.';
  if (failed)
    return [
      check.problem(
        'Rejected on B',
        `It was never made, as its create order was ${failed.state} on B.`,
        again,
      ),
    ];
  if (row.backend_id === '')
    return [
      check.problem(
        'Unlinked resource',
        'It has no link to a counterpart.',
        'If B has it, tie the two with `waldur-site-agent link`.',
      ),
    ];
  if (isGone)
    return [check.problem('Missing on B', 'Its counterpart is terminated or gone.', again)];
  if (counterpart?.state === 'Erred')
    return [
      check.problem(
        'Erred on B',
        "It waits for B's provider, as its counterpart is erred.",
        "Ask B's provider to mend it.",
      ),
    ];
  if (!counterpart || !mapping || mapping.limitsAgree(counterpart.limits, row.limits)) return [];
  return [
    check.note(
      'Limits out of step',
      "A's limits do not convert to the backend's.",
      '`waldur-site-agent plan` shows what the agent will do about that.',
    ),
  ];
}

/** For a counterpart that has no live resource on A, as far as the subject goes. */
export function checkOrphan(
  counterpart: Counterpart | null | undefined,
  liveLinks: string[] | undefined,
  isInFederatedProject = true,
): Check[] {
  if (!counterpart || counterpart.state === 'Terminated') return [];
  const { id, state } = counterpart;
  if (!liveLinks)
    return [
      check.note(
        'Orphans',
        `Not every offering was read, so there is no telling whether anything on A is linked to ${id}.`,
      ),
    ];
  if (liveLinks.some((link) => sameId(link, id))) return [];
  if (!isInFederatedProject)
    return [
      check.note(
        'Not federated',
        `${id} is in a project that does not come from A, and is left alone.`,
      ),
    ];
  return [
    check.problem(
      'Orphan on B',
      `${id} is ${state} on B, and no live resource of the configured offerings on A is linked to it.`,
      state === 'Creating'
        ? "Withdraw its order on B. If it has none, have B's provider mark it as erred, and then terminate it."
        : 'If it should be federated, tie it to its resource on A with `waldur-site-agent link`. If nobody needs it, terminate it on B.',
    ),
  ];
}
