// The counterparts of resources that were terminated on A without an order to B, which still bills them.
import {
  isWithheld,
  ofResource,
  type Outliving,
  type Resource,
  type z,
} from 'waldur-site-agent/plugin';
import { dashed, parseUuid } from '#internal';
import { listResources, resourceWith } from '../resources.js';
import type { Target } from '../target.js';
import { resourceMarkerOf } from './markers.js';
import { isOpen } from './target-orders.js';

const resourceRow = resourceWith(['uuid', 'name', 'state', 'attributes', 'customer_uuid']);

type Row = z.output<typeof resourceRow>;

/** It goes by B's live resources, so that history costs nothing. */
export async function findOutliving(
  target: Target,
  ended: Resource[],
  links: string[],
): Promise<Outliving[]> {
  const { target_customer_uuid: customer_uuid } = target.settings;
  const held = new Set(links.map(parseUuid));
  const unreadable: string[] = [];
  const rows = await listResources(target, { customer_uuid }, resourceRow, {
    // B takes a termination in no other state.
    states: ['OK', 'Erred'],
    // `status` reports such a row.
    onUnreadable: (uuid) => unreadable.push(uuid),
  });
  const byUuid = new Map(ended.map((each) => [each.uuid, each]));
  const byLink = new Map(ended.map((each) => [parseUuid(each.backendId), each]));
  const found = rows.flatMap((row) => {
    if (held.has(row.uuid)) return [];
    // A link may have been copied by hand, so it counts only where no marker names the owner.
    const marker = resourceMarkerOf(row);
    const resource = marker ? byUuid.get(marker) : byLink.get(row.uuid);
    return resource ? [{ uuid: resource.uuid, end: () => propose(target, resource, row) }] : [];
  });
  for (const { uuid } of found) byUuid.delete(uuid);
  // An empty list proves nothing, as a token that has lost its role gets one too.
  if (rows.length > 0 && unreadable.length === 0)
    for (const uuid of byUuid.keys()) target.context.findings.end(['orphan'], uuid);
  return found;
}

async function propose(target: Target, resource: Resource, { uuid, name, state }: Row) {
  const { source, gate, findings } = target.context;
  const backendId = dashed(uuid);
  // The first question reaches other tokens' offerings, and the second the other spelling.
  for (const seenBy of [undefined, 'own token'] as const)
    if ((await source.holdersOf(backendId, seenBy)).some(({ isLive }) => isLive)) return;
  if ((await source.stateOf(resource.uuid)) !== 'Terminated') return;
  if ((await target.orders.ofResource(uuid)).some(isOpen)) return;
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
    () => target.orders.terminate(uuid),
  );
  if (isWithheld(result))
    findings.report({
      code: 'orphan',
      subject: 'A terminated resource lives on',
      text: `"${name}" (${uuid}) is ${state} on B, which bills it, while its resource ${resource.uuid} is terminated on A. Its termination on B waits for \`apply --orphans\`.`,
      cure: 'If nobody needs its data, run `waldur-site-agent apply --orphans`, which terminates it on B. To keep it, tie it to a live resource with `waldur-site-agent link`.',
      about: [resource.uuid, uuid],
    });
}
