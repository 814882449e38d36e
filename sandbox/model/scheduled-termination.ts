import { can, consumerOf, seesProject } from './access.js';
import { approveAsConsumer, placeOrder, withdrawOrder } from './orders.js';
import { addUser, findUser } from './people.js';
import type { Order, Resource, User } from './rows.js';
import type { Site } from './site.js';
import { needsStoredConsent } from './terms.js';
import { DAY } from './time.js';

function systemRobot(site: Site): User {
  const robot = { username: 'system_robot', first_name: 'System', last_name: 'Robot' };
  return findUser(site, robot.username) ?? addUser(site, { ...robot, is_staff: true });
}

/** From 8.1, a deactivated user is passed over. */
function authorFor(site: Site, resource: Resource): User {
  const requesters = [resource.end_date_requested_by, resource.project.end_date_requested_by];
  const requester = requesters.find((user) => user && (user.is_active || !site.isAtLeast('8.1')));
  return requester ?? systemRobot(site);
}

const isUnapprovedTermination = ({ type, state }: Order) =>
  type === 'Terminate' && state === 'pending-consumer';

function isEligible(site: Site, { state, orders }: Resource): boolean {
  if (state === 'OK' || state === 'Erred') return true;
  return site.isAtLeast('8.1') && state === 'Terminating' && orders.some(isUnapprovedTermination);
}

/** Waldur calls the consumer's `terminate` in the author's name, and only logs a refusal. */
function wouldBeAccepted(site: Site, resource: Resource, author: User): boolean {
  const { project, offering, orders } = resource;
  const caller = { site, user: author };
  return (
    author.is_active &&
    seesProject(caller, project) &&
    can(caller, 'RESOURCE.TERMINATE', [...consumerOf(project), offering.customer]) &&
    !needsStoredConsent(caller, offering) &&
    offering.state !== 'Unavailable' &&
    !project.customer.blocked &&
    !project.customer.archived &&
    !orders.some(({ state }) => state === 'pending-provider' || state === 'executing')
  );
}

function failedWithinADay(site: Site, { orders }: Resource): boolean {
  return orders.some(
    ({ type, state, modified }) =>
      type === 'Terminate' && state === 'erred' && modified >= site.now() - DAY,
  );
}

function terminate(site: Site, resource: Resource, author: User): void {
  const overrulesConsumer = site.isAtLeast('8.1');
  if (!overrulesConsumer || !resource.orders.some(isUnapprovedTermination)) {
    for (const order of resource.orders) {
      if (order.state === 'pending-consumer') withdrawOrder(site, order, 'canceled');
    }
    if (site.isAtLeast('8.0') && failedWithinADay(site, resource)) return;
    if (!wouldBeAccepted(site, resource, author)) return;
    placeOrder(site, { resource, type: 'Terminate', created_by: author });
  }
  const unapproved = resource.orders.findLast(isUnapprovedTermination);
  if (overrulesConsumer && unapproved) approveAsConsumer(site, unapproved, systemRobot(site));
}

/** Orders the termination of resources whose time is up. Before 8.1, all get the first one's author. */
export function scheduleTermination(site: Site, resources: Resource[]): void {
  let author: User | undefined;
  for (const resource of resources.filter((each) => isEligible(site, each))) {
    if (!author || site.isAtLeast('8.1')) author = authorFor(site, resource);
    terminate(site, resource, author);
  }
}
