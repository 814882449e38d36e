// Keeps on A what the brake knows of a flood that it has stopped partway, as a service's statistics.
import { z } from 'zod';
import type { OfferingContext } from '../offering/context.js';
import type { Flood, FloodStore } from '../report/brake.js';
import { RISKS, type Risk } from '../report/change.js';
import { messageOf } from '../runtime/errors.js';
import { done } from '../runtime/outcome.js';
import { isUnsupported } from '../waldur/errors.js';
import type { AgentIdentity } from '../waldur/identity.js';
import { SERVICE_PERIOD_MS } from './registration.js';

const uuids = z.array(z.string());
const statisticsRow = z.object({
  floods: z.array(
    z.object({ risk: z.enum(Object.keys(RISKS) as Risk[]), changed: uuids, held: uuids }),
  ),
});

/** Its identity is not the agent's, since repairing an event queue deletes that. */
export function floodsOnA(context: OfferingContext, identity: AgentIdentity): FloodStore {
  const { id, source, queue, log, findings } = context;
  const key = `${id}/floods`;
  // As text, since an outage's lines are merged, and this one says why a few changes are held.
  const warn = (subject: string, error: unknown) =>
    findings.report({ code: 'not-reported', subject, text: messageOf(error), about: [key] });

  async function write(floods: Flood[]): Promise<void> {
    const uuid = await identity.register();
    if (floods.length === 0)
      return source.write('delete', '/api/marketplace-site-agent-identities/{uuid}/', {
        path: { uuid },
      });
    const service = { name: 'held changes', mode: 'membership_sync' };
    await identity.setStatistics(await identity.addService(uuid, service), { floods });
  }

  return {
    async read() {
      try {
        const services = (await identity.list()).flatMap((each) => each.services);
        findings.end(['not-reported'], key);
        return services.flatMap(
          (each) => statisticsRow.safeParse(each.statistics).data?.floods ?? [],
        );
      } catch (error) {
        if (isUnsupported(error)) return [];
        warn("The brake's count cannot be read from A; all risky changes are held", error);
        return undefined;
      }
    },
    keep(floods) {
      async function run() {
        try {
          await identity.routinely("Storing the brake's count", () => write(floods));
          findings.end(['not-reported'], key);
        } catch (error) {
          if (!isUnsupported(error)) throw error;
          warn("The brake's count is not shared with A; a restart may release held changes", error);
        }
        return done;
      }
      const periodMs = floods.length > 0 ? SERVICE_PERIOD_MS : undefined;
      queue.add({ key, lane: `${id}/start`, log, periodMs, run });
    },
  };
}
