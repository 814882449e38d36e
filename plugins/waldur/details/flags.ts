// Passes a pause, a downscale or a restriction on to B, where only staff may set them.
import { ofResource, type Resource, type ResourceDetails } from 'waldur-site-agent/plugin';
import { tokenUser } from '#internal';
import { recall, remember } from '../memory.js';
import { findResources, resourceWith } from '../resources.js';
import type { Target } from '../target.js';

const ROUTES = {
  paused: '/api/marketplace-resources/{uuid}/set_paused/',
  downscaled: '/api/marketplace-resources/{uuid}/set_downscaled/',
  restrict_member_access: '/api/marketplace-resources/{uuid}/set_restrict_member_access/',
} as const;

type Flag = keyof typeof ROUTES;

const FLAGS = Object.keys(ROUTES) as Flag[];

const flagsRow = resourceWith(['uuid', ...FLAGS]);

interface FlagComparison {
  enforce?: () => Promise<void>;
  unmendable: string[];
}

function flagsOnA({
  isPaused,
  isDownscaled,
  isRestricted,
}: Resource): Record<Flag, boolean | undefined> {
  return { paused: isPaused, downscaled: isDownscaled, restrict_member_access: isRestricted };
}

/** It asks B only about resources that have a flag on A, or one of the agent's on B. */
export async function inspectFlags(
  target: Target,
  resources: Resource[],
): Promise<(resource: ResourceDetails, uuid: string) => FlagComparison> {
  const flagged = resources.filter(
    (each) =>
      Object.values(flagsOnA(each)).includes(true) || recall(target, each, 'flags').length > 0,
  );
  if (flagged.length === 0) return () => ({ unmendable: [] });
  if (!(await tokenUser(target.waldur)).isStaff)
    return (resource) => ({ unmendable: unenforced(target, resource) });
  const rows = await findResources(target, flagged, flagsRow);

  return (resource, uuid) => {
    const onB = rows.get(uuid);
    const onA = flagsOnA(resource);
    const ours = recall(target, resource, 'flags');
    // A flag that B has set for reasons of its own is not the agent's to clear.
    const due = FLAGS.filter((flag) =>
      onA[flag] ? onB?.[flag] === false : onA[flag] === false && ours.includes(flag),
    );
    if (due.length === 0) return { unmendable: [] };
    const enforce = () =>
      target.context.findings.judging(['not-enforced'], uuid, async () => {
        for (const flag of due) await follow(target, resource, uuid, flag, onB?.[flag] === true);
      });
    return { enforce, unmendable: [] };
  };
}

async function follow(
  target: Target,
  resource: Resource,
  uuid: string,
  flag: Flag,
  isSetOnB: boolean,
) {
  const { context, waldur } = target;
  const isSet = flagsOnA(resource)[flag] === true;
  const reason = `The resource's flag ${flag} is ${isSet ? 'set' : 'no longer set'} on A.`;
  const note = () =>
    remember(target, resource, { key: 'flags', item: flag, isHeld: isSet, reason });
  // The note outlasts the flag at both ends, so that a crash never leaves one that nobody clears.
  if (isSet && (await note()) === 'refused') {
    context.findings.report({
      code: 'not-enforced',
      subject: 'Resource is out of step',
      text: `Resource ${resource.uuid}: ${flag} is not set on B, as the token on A cannot store that the agent must clear it again.`,
      about: [uuid, resource.uuid],
    });
    return;
  }
  if (isSet !== isSetOnB)
    await context.gate.apply(
      {
        side: 'target',
        kind: 'state',
        action: "Copying a resource's flag",
        subject: ofResource(resource),
        part: { flag },
        from: isSetOnB,
        to: isSet,
        reason,
      },
      () => waldur.write('post', ROUTES[flag], { path: { uuid }, body: { [flag]: isSet } }),
    );
  if (!isSet) await note();
}

function unenforced({ settings }: Target, { paused, downscaled }: ResourceDetails): string[] {
  const why = 'which is not enforced, as only staff can do that on the target Waldur.';
  const cure = 'With on_pause: withdraw_roles, its members lose their roles there.';
  return [
    ...(paused && settings.on_pause === 'keep_roles' ? [`it is paused on A, ${why} ${cure}`] : []),
    ...(downscaled ? [`it is downscaled on A, ${why}`] : []),
  ];
}
