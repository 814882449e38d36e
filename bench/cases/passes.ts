import { changeRoles, hasSameTeams, hasSameUsage, useMore } from '../../test/cost/workload.js';
import { bringInStep } from '../../test/support/usage.js';
import { passRunners } from '../agents.js';
import { onStage } from '../stage.js';

/** `change` alters a tenth of the records, and returns how many writes that needs. */
function idleThenChanged(agentName, mode, size, { prepare, change, isInStep }) {
  // The Python agent sends one request at a time, so its count says what latency would cost it.
  const latency = agentName === 'python' ? { latencyMs: 0 } : {};
  return onStage({ resources: size, projects: size / 4, members: 5, ...latency }, async (stage) => {
    prepare?.(stage);
    const agent = await passRunners[agentName](stage, mode);
    const idle = await stage.measure(agent, agent.pass);
    const records = change(stage);
    const changed = await stage.measure(agent, agent.pass);
    return { idle, changed, records, isRight: isInStep(stage) };
  });
}

export const report = (agentName, size) =>
  idleThenChanged(agentName, 'report', size, {
    prepare: bringInStep,
    change: useMore,
    isInStep: hasSameUsage,
  });

export const membership = (agentName, size) =>
  idleThenChanged(agentName, 'membership_sync', size, {
    change: changeRoles,
    isInStep: hasSameTeams,
  });
