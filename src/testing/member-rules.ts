import assert from 'node:assert/strict';
import type { Member } from '../backend/members.js';
import type { Resource } from '../backend/model.js';
import type { Backend } from '../backend/plugin.js';
import { changesNothing, whileCutOff, type Rule } from './rule.js';
import type { Trial } from './trial.js';

function memberOf({ backend, fixture }: Trial): Member {
  const role = backend.members?.roleFor('PROJECT.MEMBER') ?? '';
  return {
    username: 'trial@idp.example',
    email: 'trial@mail.example',
    login: fixture.login ?? 'trial',
    role,
    isAccount: false,
    profile: () => Promise.resolve({}),
  };
}

async function syncTeam(backend: Backend, resource: Resource, members: Member[]) {
  const sync = await backend.members?.beginRound([resource]);
  const team = { project: resource.project, resources: [resource], members, mayGrant: true };
  return (
    await sync?.({
      ...team,
      mayRevoke: () => Promise.resolve(true),
      isKnownPerson: () => Promise.resolve(false),
      ownerOf: () => Promise.resolve(undefined),
      knows: () => Promise.resolve(false),
      othersWant: () => Promise.resolve([]),
    })
  )?.status;
}

export const memberRules: Rule[] = [
  {
    name: 'a second sync changes nothing, after a grant or a revocation',
    needs: ['snapshot'],
    async run(trial) {
      const resource = await trial.provisioned();
      for (const members of [[memberOf(trial)], []]) {
        assert.equal(await syncTeam(trial.backend, resource, members), 'done');
        await trial.assertChangesNothing('The second sync', () =>
          syncTeam(trial.backend, resource, members),
        );
      }
    },
  },
  whileCutOff(
    'a team that cannot be read is not in step',
    ({ backend }, resource) => syncTeam(backend, resource, []),
    (status) => assert.equal(status ?? 'try-again', 'try-again'),
  ),
  changesNothing('A dry run', async (trial, resource) => {
    const member = memberOf(trial);
    await syncTeam(trial.dryBackend, resource, [member]);
    await trial.dryBackend.members?.makeHome?.(member.login ?? '');
  }),
  {
    name: 'a dry run revokes nothing',
    needs: ['snapshot'],
    async run(trial) {
      const resource = await trial.provisioned();
      await syncTeam(trial.backend, resource, [memberOf(trial)]);
      await trial.assertChangesNothing('A dry run', () => syncTeam(trial.dryBackend, resource, []));
    },
  },
];

export const usernameRules: Rule[] = [
  {
    name: 'sending a profile again changes nothing',
    needs: ['snapshot'],
    async run(trial) {
      const push = async () => trial.backend.usernames?.pushProfile(memberOf(trial));
      await push();
      await trial.assertChangesNothing('The second push', push);
    },
  },
  changesNothing('A dry run', async (trial) =>
    trial.dryBackend.usernames?.pushProfile(memberOf(trial)),
  ),
];
