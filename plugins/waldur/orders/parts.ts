import type { OrderSupport } from 'waldur-site-agent/plugin';
import type { TargetProjects } from './target-projects.js';
import type { Target } from '../target.js';
import type { TargetOrders } from './target-orders.js';

/** What every function that handles an order is given: B, its orders and projects, and help from A. */
export interface OrderParts {
  target: Target;
  orders: TargetOrders;
  projects: TargetProjects;
  support?: OrderSupport | undefined;
}
