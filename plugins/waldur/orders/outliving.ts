// The counterparts of resources that were terminated on A without an order to B, which still bills them.
import { isWithheld, ofResource, z, type Outliving, type Resource } from 'waldur-site-agent/plugin';
import { dashed, field, parseUuid } from '#internal';
import type { Target } from '../target.js';
import { placedRow } from './changes.js';
import { resourceMarkerOf } from './markers.js';
import { isOpen, TargetOrders } from './target-orders.js';

/** B takes a termination in no other state. */
const STATES = ['OK', 'Erred'] as const;

const resourceRow = z.object({
  uuid: field.uuid,
  name: field.text,
  state: z.string(),
  attributes: field.object,
  customer_uuid: field.uuid,
});

type Row = z.output<typeof resourceRow>;

/** It goes by B's live resources, so that history costs nothing. */
export async function findOutliving(
  target: Target,
  ended: Resource[],
  links: string[],
): Promise<Outliving[]> {
  const { target_customer_uuid: customer_uuid } = target.settings;
  const held = new Set(links.map(parseUuid));
  const query = { customer_uuid, state: [...STATES] };
  const rows = await target.waldur.list('/api/marketplace-resources/', { query }, resourceRow, {
    keep: (row) =>
      row.customer_uuid === customer_uuid &&
      STATES.some((state) => state === row.state) &&
      !held.has(row.uuid),
    // `status` reports such a row.
    onUnreadable: () => undefined,
  });
  const byUuid = new Map(ended.map((each) => [each.uuid, each]));
  const byLink = new Map(ended.map((each) => [parseUuid(each.backendId), each]));
  return rows.flatMap((row) => {
    // A link may have been copied by hand, so it counts only where no marker names the owner.
    const marker = resourceMarkerOf(row);
    const resource = marker ? byUuid.get(marker) : byLink.get(row.uuid);
    return resource ? [{ uuid: resource.uuid, end: () => propose(target, resource, row) }] : [];
  });
}

async function propose(target: Target, resource: Resource, { uuid, name, state }: Row) {
  const { source, gate, findings } = target.context;
  const backendId = dashed(uuid);
  // The first question reaches other tokens' offerings, and the second the other spelling.
  for (const seenBy of [undefined, 'own token'] as const)
    if ((await source.holdersOf(backendId, seenBy)).some(({ isLive }) => isLive)) return;
  if ((await source.stateOf(resource.uuid)) !== 'Terminated') return;
  if ((await new TargetOrders(target).ofResource(uuid)).some(isOpen)) return;
  const input = { path: { uuid }, body: {} };
  const result = await gate.apply(
    {
      side: 'target',
      kind: 'order',
      action: 'Ordering the termination of an orphan on B',
      subject: ofResource(resource),
      part: { counterpart: uuid },
      from: state,
      to: 'Terminated',
      reason: 'Its resource on A is terminated, and B still bills it. This destroys its data.',
      needsApproval: true,
      destroysData: true,
    },
    () => target.waldur.create('/api/marketplace-resources/{uuid}/terminate/', input, placedRow),
  );
  if (isWithheld(result))
    findings.report({
      code: 'orphan',
      subject: 'A terminated resource lives on',
      text: `"${name}" (${uuid}) is ${state} on B, which bills it, while its resource ${resource.uuid} is terminated on A. Its termination on B waits for \`apply --orphans\`.`,
      cure: 'If nobody needs its data, run `waldur-site-agent apply --orphans`, which terminates it on B. To keep it, tie it to a live resource with `waldur-site-agent link`.',
    });
}
