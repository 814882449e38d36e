import { compile } from '../http/dispatch.js';
import { agentRoutes } from './agents.js';
import { customerRoutes } from './customers.js';
import { eventRoutes } from './events.js';
import { membershipRoutes } from './members.js';
import { offeringEditRoutes } from './offering-edits.js';
import { offeringRoutes } from './offerings.js';
import { orderActionRoutes } from './order-actions.js';
import { orderRoutes } from './orders.js';
import { projectRoutes } from './projects.js';
import { providerResourceRoutes } from './provider-resources.js';
import { resourceOrderRoutes } from './resource-orders.js';
import { resourceRoutes } from './resources.js';
import { userRoutes } from './users.js';

export const router = compile({
  ...userRoutes,
  ...customerRoutes,
  ...projectRoutes,
  ...membershipRoutes,
  ...offeringRoutes,
  ...offeringEditRoutes,
  ...orderRoutes,
  ...orderActionRoutes,
  ...resourceRoutes,
  ...resourceOrderRoutes,
  ...providerResourceRoutes,
  ...agentRoutes,
  ...eventRoutes,
});
