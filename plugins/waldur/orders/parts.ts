import type { OrderSupport } from 'waldur-site-agent/plugin';
import type { TargetProjects } from '../projects.js';
import type { Target } from '../target.js';
import type { TargetOrders } from './target-orders.js';

/** What the handling of one order works with. */
export interface OrderParts {
  target: Target;
  orders: TargetOrders;
  projects: TargetProjects;
  support?: OrderSupport | undefined;
}
