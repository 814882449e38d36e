import type { OfferingSettings } from '../config/schema.js';

export const MODES = [
  'order_process',
  'report',
  'membership_sync',
  'event_process',
  'all',
] as const;
export type Mode = (typeof MODES)[number];

/** How a part of the work is driven in this process; undefined if it is left to another. */
export type Drive = 'polling' | 'events' | undefined;

export interface Duties {
  orders: Drive;
  usage: Drive;
  membership: Drive;
}

export type Part = keyof Duties;

/** A site may run one process for each mode, so every part of the work belongs to one mode besides `all`. */
export function dutiesOf(
  mode: Mode,
  { stomp_enabled, stomp_membership_sync_enabled }: OfferingSettings,
): Duties {
  function drive(pollingMode: Mode, byEvents: boolean): Drive {
    if (mode !== 'all' && mode !== (byEvents ? 'event_process' : pollingMode)) return undefined;
    return byEvents ? 'events' : 'polling';
  }
  return {
    orders: drive('order_process', stomp_enabled),
    usage: drive('report', false),
    membership: drive('membership_sync', stomp_enabled && stomp_membership_sync_enabled !== false),
  };
}
