import {
  addCredit,
  deleteInvoiceItem,
  editInvoiceItem,
  invoiceItemsOf,
  invoiceOf,
  rebillUsage,
} from './books.js';
import { addComponent, addOffering, addPartition, addPlan, addTag } from './catalog.js';
import { publish } from './events.js';
import { addProjectAccount, closeProjectAccount, grantRole, revokeGrant } from './membership.js';
import { addOfferingUser, giveConsent, updateOfferingUser } from './offering-users.js';
import { addOrder, approveAsConsumer, completeOrder, failOrder, placeOrder } from './orders.js';
import {
  addAffiliation,
  addCustomer,
  addProject,
  addScienceSubDomain,
  addServiceProvider,
  setEndDate,
} from './organisations.js';
import {
  addOidcToken,
  addAgentToken,
  addPersonalToken,
  addRole,
  addSshKey,
  addUser,
  addUserAction,
  apiToken,
  findUser,
} from './people.js';
import { runPeriodicJobs } from './periodic-jobs.js';
import { switchPlan } from './plan-periods.js';
import { moveProject } from './projects.js';
import { rotateToken } from './registration.js';
import { addResource, setResourceState } from './resources.js';
import type { Site } from './site.js';
import { addUserUsageLimit, setUsage, setUserUsage } from './usage.js';

const helpers = {
  addUser,
  findUser,
  apiToken,
  rotateToken,
  addAgentToken,
  addPersonalToken,
  addOidcToken,
  addSshKey,
  addUserAction,
  addRole,
  grantRole,
  revokeGrant,
  addCustomer,
  addServiceProvider,
  addProject,
  moveProject,
  addScienceSubDomain,
  addAffiliation,
  addProjectAccount,
  closeProjectAccount,
  setEndDate,
  addOffering,
  addComponent,
  addPartition,
  addPlan,
  addTag,
  addOfferingUser,
  updateOfferingUser,
  giveConsent,
  addResource,
  setResourceState,
  addOrder,
  placeOrder,
  approveAsConsumer,
  completeOrder,
  failOrder,
  setUsage,
  setUserUsage,
  addUserUsageLimit,
  switchPlan,
  invoiceOf,
  invoiceItemsOf,
  editInvoiceItem,
  deleteInvoiceItem,
  addCredit,
  rebillUsage,
  publish,
  runPeriodicJobs,
};

type Method<F> = F extends (site: Site, ...rest: infer Rest) => infer Result
  ? (...rest: Rest) => Result
  : never;

/** A site's data, with the model's functions as methods. None of them checks permissions. */
export type State = Site & { [Name in keyof typeof helpers]: Method<(typeof helpers)[Name]> };

export function withHelpers(site: Site): State {
  const methods = Object.entries<(site: Site, ...rest: never[]) => unknown>(helpers).map(
    ([name, helper]) => [name, helper.bind(undefined, site)] as const,
  );
  return Object.assign(site, Object.fromEntries(methods)) as unknown as State;
}
