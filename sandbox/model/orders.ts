import { can, consumerOf } from './access.js';
import { publishOrder } from './events.js';
import { noteTerms } from './fees.js';
import { setEndDate } from './organisations.js';
import type { New } from './people.js';
import { switchPlan } from './plan-periods.js';
import { returnToOk, setResourceState } from './resources.js';
import type { Site } from './site.js';
import {
  type Attributes,
  BASIC,
  type Order,
  type OrderState,
  type ResourceState,
  SLURM,
  TENANT,
  type User,
} from './rows.js';
import { HOUR } from './time.js';

type NewOrder = New<Order, 'resource' | 'type' | 'created_by'>;

const stateWhileOpen: Record<Order['type'], ResourceState> = {
  Create: 'Creating',
  Restore: 'Creating',
  Update: 'Updating',
  Terminate: 'Terminating',
};

/** Stores an order as given, with none of the effects of placing it. */
export function addOrder(site: Site, fields: NewOrder): Order {
  const order = site.orders.add({
    slug: site.newSlug('order', 'order'),
    state: 'pending-consumer',
    plan: fields.type === 'Terminate' ? null : fields.resource.plan,
    old_plan: null,
    limits: {},
    attributes: {},
    backend_id: '',
    request_comment: null,
    attachment: null,
    start_date: null,
    consumer_review: null,
    provider_review: null,
    consumer_rejection_comment: '',
    provider_rejection_comment: '',
    consumer_message: '',
    provider_message: '',
    error_message: '',
    error_traceback: '',
    completed_at: null,
    ...site.newRow(),
    ...fields,
  });
  order.resource.orders.push(order);
  return order;
}

/** Stores an order and sends it on its way, as Waldur does once a request has been accepted. */
export function placeOrder(site: Site, fields: NewOrder): Order {
  const order = addOrder(site, fields);
  const { resource } = order;
  if (resource.state !== 'Erred') setResourceState(site, resource, stateWhileOpen[order.type]);
  if (needsConsumerReview(site, order)) publishOrder(site, order);
  else approveAsConsumer(site, order, order.created_by);
  return order;
}

/** Before 8.1, even a termination waits for a purchase order. */
export function lacksPurchaseOrder(site: Site, { resource, type, attachment }: Order): boolean {
  if (type === 'Terminate' && site.isAtLeast('8.1')) return false;
  return resource.offering.plugin_options.require_purchase_order_upload === true && !attachment;
}

function needsConsumerReview(site: Site, order: Order): boolean {
  const { offering, project } = order.resource;
  const creator = { site, user: order.created_by };
  if (lacksPurchaseOrder(site, order)) return true;
  if (order.type === 'Terminate') {
    return !can(creator, 'ORDER.APPROVE', [...consumerOf(project), offering.customer]);
  }
  if (offering.plugin_options.disable_autoapprove) return true;
  return !can(creator, 'ORDER.APPROVE', consumerOf(project));
}

export function setOrderState(site: Site, order: Order, state: OrderState): void {
  const hasEnded = ['done', 'erred', 'canceled', 'rejected'].includes(state);
  const hasChanged = order.state !== state;
  site.update(order, { state, completed_at: hasEnded ? site.now() : null });
  if (hasChanged) publishOrder(site, order);
}

/** Runs a background step, unless the order has moved on or been deleted by then. */
function later(site: Site, order: Order, step: () => void, delayMs?: number): void {
  const { state } = order;
  site.inBackground(() => {
    if (order.state === state && site.orders.get(order.uuid)) step();
  }, delayMs);
}

export function approveAsConsumer(site: Site, order: Order, by: User): void {
  order.consumer_review = { by, at: site.now() };
  sendToProvider(site, order);
}

export function sendToProvider(site: Site, order: Order): void {
  const { project, offering } = order.resource;
  if (project.start_date && project.start_date > site.today()) {
    if (order.state !== 'pending-project') setOrderState(site, order, 'pending-project');
    later(site, order, () => sendToProvider(site, order), HOUR);
  } else if (offering.type === SLURM || offering.type === BASIC) {
    setOrderState(site, order, 'pending-provider');
    if (site.settings.approve === 'auto') later(site, order, () => startWhenDue(site, order));
  } else {
    startWhenDue(site, order);
  }
}

export function approveAsProvider(site: Site, order: Order, by: User): void {
  order.provider_review = { by, at: site.now() };
  startWhenDue(site, order);
}

function startWhenDue(site: Site, order: Order): void {
  if (order.start_date && order.start_date > site.today()) {
    if (order.state !== 'pending-start-date') setOrderState(site, order, 'pending-start-date');
    later(site, order, () => startWhenDue(site, order), HOUR);
  } else {
    execute(site, order);
  }
}

function execute(site: Site, order: Order): void {
  setOrderState(site, order, 'executing');
  const { type } = order.resource.offering;
  const needsNoAgent = type === BASIC || type === TENANT || subtypeOf(order) === 'update_options';
  if (!needsNoAgent && site.settings.approve !== 'auto') return;
  later(site, order, () => {
    // Every type of offering but an agent's replaces the metadata with what its own backend gives.
    if (order.type === 'Create' && type !== SLURM)
      site.update(order.resource, { backend_metadata: {} });
    completeOrder(site, order);
  });
}

export function retryOrder(site: Site, order: Order): void {
  site.update(order, { error_message: '', error_traceback: '' });
  site.update(order.resource, { error_message: '', error_traceback: '' });
  setResourceState(site, order.resource, stateWhileOpen[order.type]);
  execute(site, order);
}

export function subtypeOf({ type, attributes }: Order) {
  if (type !== 'Update') return null;
  if (attributes.action === 'renew') return 'renew';
  if ('old_limits' in attributes) return 'update_limits';
  return 'new_options' in attributes ? 'update_options' : 'plan_switch';
}

export function completeOrder(site: Site, order: Order): void {
  if (order.type === 'Update') applyUpdate(site, order);
  setResourceState(site, order.resource, order.type === 'Terminate' ? 'Terminated' : 'OK');
  setOrderState(site, order, 'done');
}

function applyUpdate(site: Site, order: Order): void {
  const { resource, limits, plan, attributes, created_by } = order;
  const { new_options, new_end_date } = attributes;
  if (Object.keys(limits).length > 0) site.update(resource, { limits: { ...limits } });
  if (new_options) {
    site.update(resource, { options: { ...resource.options, ...(new_options as Attributes) } });
  }
  if (typeof new_end_date === 'string') setEndDate(site, resource, new_end_date, created_by);
  if (plan) switchPlan(site, resource, plan);
  noteTerms(resource, site.now());
}

/** Before 8.1, a resource that was never made is left erred, and so is billed. */
export function failResource(site: Site, { resource, type }: Order): void {
  const wasNeverMade = resource.state === 'Creating' && !resource.backend_id;
  const isGone = site.isAtLeast('8.1') && (wasNeverMade || resource.state === 'Terminated');
  if (type === 'Terminate') returnToOk(site, resource);
  else setResourceState(site, resource, isGone ? 'Terminated' : 'Erred');
}

export function failOrder(site: Site, order: Order, message: string, traceback = ''): void {
  failResource(site, order);
  site.update(order, { error_message: message, error_traceback: traceback });
  setOrderState(site, order, 'erred');
}

/** Waldur makes no exception for a restore, so withdrawing one leaves its resource OK. */
export function withdrawOrder(site: Site, order: Order, state: 'canceled' | 'rejected'): void {
  if (order.type === 'Create') setResourceState(site, order.resource, 'Terminated');
  else returnToOk(site, order.resource);
  setOrderState(site, order, state);
}
