import { compile } from '../http/dispatch.js';
import { agentConfigurationRoutes } from './agent-configuration.js';
import { agentRoutes } from './agents.js';
import { customerRoutes } from './customers.js';
import { eventRoutes } from './events.js';
import { identityRoutes } from './identities.js';
import { importRoutes } from './imports.js';
import { invoiceRoutes } from './invoices.js';
import { membershipRoutes } from './members.js';
import { offeringEditRoutes } from './offering-edits.js';
import { offeringUserRoutes } from './offering-users.js';
import { offeringRoutes } from './offerings.js';
import { orderActionRoutes } from './order-actions.js';
import { orderRoutes } from './orders.js';
import { projectAccountRoutes } from './project-accounts.js';
import { projectRoutes } from './projects.js';
import { providerResourceRoutes } from './provider-resources.js';
import { resourceOrderRoutes } from './resource-orders.js';
import { resourceRoutes } from './resources.js';
import { siteRoutes } from './site.js';
import { termsRoutes } from './terms.js';
import { usageRoutes } from './usage.js';
import { usagePolicyRoutes } from './usage-policies.js';
import { userActionRoutes } from './user-actions.js';
import { userLimitRoutes } from './user-limits.js';
import { userRoutes } from './users.js';

export const router = compile({
  ...siteRoutes,
  ...userRoutes,
  ...identityRoutes,
  ...userActionRoutes,
  ...customerRoutes,
  ...projectRoutes,
  ...membershipRoutes,
  ...projectAccountRoutes,
  ...offeringRoutes,
  ...offeringUserRoutes,
  ...termsRoutes,
  ...offeringEditRoutes,
  ...orderRoutes,
  ...orderActionRoutes,
  ...resourceRoutes,
  ...resourceOrderRoutes,
  ...providerResourceRoutes,
  ...importRoutes,
  ...usageRoutes,
  ...usagePolicyRoutes,
  ...userLimitRoutes,
  ...invoiceRoutes,
  ...agentRoutes,
  ...agentConfigurationRoutes,
  ...eventRoutes,
});
