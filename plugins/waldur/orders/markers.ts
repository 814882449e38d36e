// A marker is the UUID of A's order, stored on B's. Waldur has no idempotency key, so the marker is
// how an order is found again after a crash or a lost reply.
import type { Order } from 'waldur-site-agent/plugin';
import { parseUuid } from '#internal';

/** For a create or a terminate order, whose attributes B keeps. */
export function markerAttributes(order: Order): Record<string, string> {
  return {
    federation_source_order: order.uuid,
    ...(order.kind === 'create' && { federation_source_resource: order.resource.uuid }),
  };
}

/** For a limit change or a renewal, of which B discards the attributes but keeps the comment. */
export function markerComment(order: Order): string {
  return `federation:${order.uuid}`;
}

/** B keeps neither on a plan switch, a restoration or a change of options, so those have no marker. */
export function carriesMarker(order: Order): boolean {
  if (order.kind === 'update') return Object.keys(order.options).length === 0;
  return order.kind !== 'switch-plan' && order.kind !== 'restore';
}

interface Markable {
  type: string;
  attributes: Record<string, unknown>;
  request_comment: string;
}

/** The UUID of the order on A for which an order on B was placed, if it has a marker. */
export function markerOf({ type, attributes, request_comment }: Markable): string | undefined {
  // Waldur copies a resource's attributes into its other orders. The marker among them is the create
  // order's, so it counts only on the two types for which we set it.
  const carriesAttribute = type === 'Create' || type === 'Terminate';
  return uuidIn(
    carriesAttribute
      ? attributes.federation_source_order
      : /^federation:(\S+)/.exec(request_comment)?.[1],
  );
}

export function resourceMarkerOf({ attributes }: Pick<Markable, 'attributes'>): string | undefined {
  return uuidIn(attributes.federation_source_resource);
}

function uuidIn(value: unknown): string | undefined {
  return typeof value === 'string' ? parseUuid(value) : undefined;
}

/** The order on A for which a resource was made. Its attributes are those of its create order. */
export function creatorOf({ attributes }: Pick<Markable, 'attributes'>): string | undefined {
  return uuidIn(attributes.federation_source_order);
}
