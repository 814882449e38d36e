import { makeHomes } from '../processors/membership/accounts.js';
import type { ServedOffering } from './served-offering.js';

/** Queues one pass over an offering's home directories, if one of its backends makes them. */
export function queueHomes(served: ServedOffering): void {
  const { context, offering } = served;
  const { id, queue, log } = context;
  const { order_processing_backend, membership_sync_backend } = offering.settings;
  const members = [order_processing_backend, membership_sync_backend]
    .map((name) => served.optionalCapability(name, 'members'))
    .find((each) => each?.makeHome);
  const makeHome = members?.makeHome?.bind(members);
  if (!makeHome) {
    log.info('The offering is skipped, as none of its backends makes home directories');
    return;
  }
  const run = (stopping: AbortSignal) => makeHomes(context, makeHome, stopping);
  queue.add({ key: `${id}/homes`, lane: `${id}/membership`, log, run });
}
