import { isDeepStrictEqual } from 'node:util';
import { leave, join, teamOf } from '../../test/support/members.js';
import { bringInStep, counterpartOf, figuresOf } from '../../test/support/usage.js';
import { passRunners } from '../agents.js';
import { onStage } from '../stage.js';

const everyTenth = (items) => items.filter((_, index) => index % 10 === 0);

/** `change` alters a tenth of the records, and returns how many writes that needs and how to check them. */
async function idleThenChanged(agentName, mode, size, prepare, change) {
  return onStage({ resources: size, projects: size / 4, members: 5 }, async (stage) => {
    prepare(stage);
    const agent = await passRunners[agentName](stage, mode);
    const idle = await stage.measure(agent, agent.pass);
    const { records, isRight } = change(stage);
    const changed = await stage.measure(agent, agent.pass);
    return { idle, changed, records, isRight: isRight() };
  });
}

export const report = (agentName, size) =>
  idleThenChanged(agentName, 'report', size, bringInStep, ({ a, b }) => {
    const expected = new Map(a.resources.map((resource) => [resource, figuresOf(resource)]));
    let records = 0;
    for (const resource of everyTenth(a.resources)) {
      for (const total of counterpartOf({ b }, resource).usages) {
        for (const row of [total, ...total.user_usages]) row.usage = (2 * row.usage).toFixed(2);
      }
      const figures = expected.get(resource);
      for (const key of Object.keys(figures)) figures[key] *= 2;
      records += Object.keys(figures).length;
    }
    const isRight = () =>
      [...expected].every(([resource, figures]) => isDeepStrictEqual(figuresOf(resource), figures));
    return { records, isRight };
  });

export const membership = (agentName, size) =>
  idleThenChanged(
    agentName,
    'membership_sync',
    size,
    () => undefined,
    ({ a, b }) => {
      const grants = everyTenth(a.state.projects.all().flatMap((project) => project.grants));
      for (const { scope, user } of grants) {
        leave(a, scope, user.username);
        join(a, scope, user.username, 'PROJECT.MANAGER');
      }
      const isRight = () =>
        a.resources.every((resource) =>
          isDeepStrictEqual(
            teamOf(resource.project),
            teamOf(counterpartOf({ b }, resource).project),
          ),
        );
      // A role that is granted, and one that is revoked.
      return { records: grants.length * 2, isRight };
    },
  );
