import { parseUuid, type Order } from 'waldur-site-agent/plugin';

/** Waldur has no idempotency key, so each order on B names A's order where B will keep it. */
export function markerAttributes(order: Order): Record<string, string> {
  return {
    federation_source_order: order.uuid,
    ...(order.kind === 'create' && { federation_source_resource: order.resource.uuid }),
  };
}

/** For the actions that discard attributes but keep a comment. */
export function markerComment(order: Order): string {
  return `federation:${order.uuid}`;
}

/** B keeps nothing of ours on a plan switch, a restoration or a change of options. */
export function carriesMarker(order: Order): boolean {
  if (order.kind === 'update') return Object.keys(order.options).length === 0;
  return order.kind !== 'switch-plan' && order.kind !== 'restore';
}

interface Markable {
  type: string;
  attributes: Record<string, unknown>;
  request_comment: string;
}

/** The order on A that an order on B names. */
export function markerOf({ type, attributes, request_comment }: Markable): string | undefined {
  // Waldur copies a resource's attributes, marker included, into other kinds of order.
  const carriesAttribute = type === 'Create' || type === 'Terminate';
  return uuidIn(
    carriesAttribute
      ? attributes.federation_source_order
      : /^federation:(\S+)/.exec(request_comment)?.[1],
  );
}

export function resourceMarkerOf({ attributes }: Markable): string | undefined {
  return uuidIn(attributes.federation_source_resource);
}

function uuidIn(value: unknown): string | undefined {
  return typeof value === 'string' ? parseUuid(value) : undefined;
}
