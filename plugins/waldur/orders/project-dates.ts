// B refuses orders in a project that ends too soon. This extends the project, or says why it cannot.
import { blocked, type Order, type Waiting } from 'waldur-site-agent/plugin';
import { dayAt, HOUR } from '#internal';
import { laterEndForOrder } from '../details/project-end-dates.js';
import { copyEndDate } from '../details/projects.js';
import type { TargetProject } from '../projects.js';
import type { OrderParts } from './parts.js';

/** B's time zone is unknown, so we assume the one that is furthest ahead of UTC. */
const EARLIEST_ZONE_MS = 14 * HOUR;

/**
 * In a project that has ended, B takes only terminations. It also refuses to create a resource that
 * would end after its project.
 */
function endsTooSoon({ target }: OrderParts, order: Order, { end_date }: TargetProject): boolean {
  if (!end_date || order.kind === 'terminate') return false;
  const today = dayAt(target.context.clock.now() + EARLIEST_ZONE_MS);
  return (
    end_date <= today || (order.kind === 'create' && end_date < (order.resource.endDate ?? ''))
  );
}

/** Copies A's later end date to B's project if the order needs that. True if it did. */
export async function extendProject(
  parts: OrderParts,
  order: Order,
  recent: TargetProject | undefined,
): Promise<boolean> {
  const { target, projects, support } = parts;
  const { project } = order.resource;
  const direction = target.settings.end_date_sync_direction;
  if (direction === 'disabled' || direction === 'b_to_a') return false;
  if (!recent || !endsTooSoon(parts, order, recent)) return false;

  const [details, onB] = await Promise.all([support?.projectDetails(), projects.current(project)]);
  if (!onB) return false;
  const wanted = await laterEndForOrder(target, details ?? project, onB);
  if (wanted === undefined) return false;
  await copyEndDate(target, project, onB, wanted).push();
  return (await projects.current(project))?.end_date !== onB.end_date;
}

/**
 * A resource's date may be later than its project's on A, as when the project was shortened since.
 * B refuses that, and either side ends the resource with its project anyway. So the order gets the
 * date of B's project, and the next pass over details copies the resource's own.
 */
function cappedEndDate({ resource }: Order, row: TargetProject | undefined): string | undefined {
  const [own, ofProject, onB] = [resource.endDate, resource.project.endDate, row?.end_date];
  return own && ofProject && onB && ofProject <= onB && onB < own ? onB : undefined;
}

export async function fitEndDate<Attributes extends { end_date?: string }>(
  { projects }: OrderParts,
  order: Order,
  attributes: Attributes,
): Promise<Attributes> {
  const { end_date: wanted } = attributes;
  if (!wanted) return attributes;
  const row = await projects.current(order.resource.project);
  // B's project may leave no room for the day that a counterpart outlives its resource.
  const lacksRoom = row?.end_date === order.resource.endDate && row.end_date;
  const end_date = cappedEndDate(order, row) ?? lacksRoom;
  return end_date ? { ...attributes, end_date } : attributes;
}

export function projectDateObstacle(
  parts: OrderParts,
  order: Order,
  row: TargetProject | undefined,
): Waiting | undefined {
  const endDate = cappedEndDate(order, row) ?? order.resource.endDate;
  const asSent = { ...order, resource: { ...order.resource, endDate } };
  if (!row || !endsTooSoon(parts, asSent, row)) return undefined;
  return blocked(
    `Project ${row.uuid} on the target Waldur ends on ${row.end_date ?? ''}, which is too soon for this order.`,
    'Extend the project on both sides, or end the order on A.',
  );
}
