import { failed, type Failed, type Refused } from 'waldur-site-agent/plugin';
import type { TargetProjects } from '../projects.js';
import type { Target } from '../target.js';
import type { TargetOrders } from './target-orders.js';

export interface OrderParts {
  target: Target;
  orders: TargetOrders;
  projects: TargetProjects;
}

export function refusal(what: string, error: Refused): Failed {
  return failed(`The target Waldur refused ${what}: ${error.detail}`, error.message);
}
