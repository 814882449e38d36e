import { isDeepStrictEqual } from 'node:util';
import { z, type Resource } from 'waldur-site-agent/plugin';
import { hasResourceOption, ordersOptions, type TargetOffering } from '../offering.js';
import type { Target } from '../target.js';

interface Row {
  uuid: string;
  state: string;
  options?: Record<string, unknown> | undefined;
}

/** A changes a resource's options without an order, unless its offering asks for one. */
export function compareOptions(
  target: Target,
  offering: TargetOffering | undefined,
  { uuid, options: onA = {}, attributes }: Resource,
  row: Row,
): { push?: () => Promise<void>; unmendable: string[] } {
  const onB = row.options;
  if (!offering || !onB || row.state !== 'OK') return { unmendable: [] };
  // An option that is still as it was ordered reaches B only if the config passes it through.
  const isMeantForB = (name: string) =>
    name in onB ||
    target.settings.passthrough_attributes.includes(name) ||
    !isDeepStrictEqual(onA[name], attributes[name]);
  const differing = Object.keys(onA).filter(
    (name) => isMeantForB(name) && !isDeepStrictEqual(onA[name], onB[name]),
  );
  const copied = differing.filter(
    (name) => hasResourceOption(offering, name) && !ordersOptions(offering),
  );
  const unmendable = differing
    .filter((name) => !copied.includes(name))
    .map((name) =>
      hasResourceOption(offering, name)
        ? `its option ${name} differs on the target Waldur, which changes options only by an order. Order the change there, and set create_orders_on_resource_option_change on A's offering.`
        : `its option ${name} is not copied, as the target offering has no such resource option.`,
    );
  if (copied.length === 0) return { unmendable };

  const options = Object.fromEntries(copied.map((name) => [name, onA[name]]));
  const write = async () => {
    const input = { path: { uuid: row.uuid }, body: { options } };
    await target.waldur.create(
      '/api/marketplace-resources/{uuid}/update_options/',
      input,
      z.object({}),
    );
  };
  const item = { resource: uuid, options: copied, topic: 'options' };
  return {
    unmendable,
    push: async () => {
      // The offering that was compared with is up to a minute old, and B may make an order by now.
      if (ordersOptions(await target.currentOffering())) return;
      await target.context.optional.attempt("Copying a resource's options to B", item, write);
    },
  };
}
