import type { Resource } from '../backend/model.js';
import type { Order } from '../backend/orders.js';
import { memberOf, syncTeam } from './reading-rules.js';
import { supportFor, type Rule, type Trial } from './trial.js';

/** `act` gives the dry backend every reason to change something. */
function dryRunRule(
  capability: Rule['capability'],
  act: (trial: Trial, resource: Resource) => Promise<unknown>,
): Rule {
  return {
    capability,
    name: 'a dry run changes nothing',
    needs: ['snapshot'],
    async run(trial) {
      const resource = await trial.provisioned();
      await trial.assertChangesNothing('A dry run', () => act(trial, resource));
    },
  };
}

async function submit({ dryBackend: { orders } }: Trial, order: Order): Promise<void> {
  const preparation = await orders?.prepare(order, supportFor(order));
  if (preparation?.status === 'ready') await preparation.submit();
}

export const dryRunRules: Rule[] = [
  dryRunRule('orders', async (trial, resource) => {
    const update = { kind: 'update', limits: trial.fixture.changedLimits, options: {} } as const;
    await submit(trial, trial.creation());
    await submit(trial, trial.order(update, resource));
    await submit(trial, trial.order({ kind: 'terminate' }, resource));
  }),
  dryRunRule('members', async (trial, resource) => {
    const member = memberOf(trial);
    await syncTeam({ backend: trial.dryBackend }, resource, [member]);
    await trial.dryBackend.members?.makeHome?.(member.login ?? '');
  }),
  {
    capability: 'members',
    name: 'a dry run revokes nothing',
    needs: ['snapshot'],
    async run(trial) {
      const resource = await trial.provisioned();
      await syncTeam(trial, resource, [memberOf(trial)]);
      await trial.assertChangesNothing('A dry run', () =>
        syncTeam({ backend: trial.dryBackend }, resource, []),
      );
    },
  },
  dryRunRule('usernames', async (trial) =>
    trial.dryBackend.usernames?.pushProfile(memberOf(trial)),
  ),
  dryRunRule('details', async ({ dryBackend: { details }, fixture }, resource) => {
    const dated = { endDate: '2099-12-31', endDateChangedAt: Date.now() };
    const limits = fixture.changedLimits;
    const onA = { ...resource, ...dated, limits, limitTypes: Object.keys(limits) };
    const compareResource = await details?.inspectResources([onA]);
    const ofResource = compareResource?.({ ...onA, paused: true, downscaled: true });
    await ofResource?.enforce?.();
    await ofResource?.push?.();
    const compareProject = await details?.inspectProjects?.([resource.project]);
    const finding = compareProject?.({ ...resource.project, ...dated, description: 'Changed' });
    await finding?.push?.();
    await finding?.pushEndDate?.();
  }),
];
