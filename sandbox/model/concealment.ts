import { BlockList } from 'node:net';
import { type Caller, seesEverything } from './access.js';
import type { Resource } from './rows.js';

/** The sandbox listens on loopback, so every caller has this address. */
const CALLER_ADDRESS = '127.0.0.1';

/** Whether a resource and its orders are hidden from a consumer. Its provider still sees them. */
export function isConcealed(caller: Caller, { offering, access_subnets = [] }: Resource): boolean {
  if (!offering.plugin_options.conceal_subnet_restricted_resources) return false;
  if (!caller.site.isAtLeast('8.1') || seesEverything(caller)) return false;
  const allowed = new BlockList();
  for (const [network = '', bits] of access_subnets.map((subnet) => subnet.split('/')))
    allowed.addSubnet(network, Number(bits ?? 32));
  return access_subnets.length > 0 && !allowed.check(CALLER_ADDRESS);
}
