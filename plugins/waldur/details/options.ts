import { isDeepStrictEqual } from 'node:util';
import { ofResource, z, type ProposedChange, type Resource } from 'waldur-site-agent/plugin';
import {
  hasResourceOption,
  ordersOptions,
  shownOptions,
  type TargetOffering,
} from '../offering.js';
import { dropsOption, isSameOption } from '../option-values.js';
import type { Target } from '../target.js';

interface Row {
  uuid: string;
  state: string;
  options?: Record<string, unknown> | undefined;
}

/** A lets a resource's options change without an order, so they are compared on each pass. */
export function compareOptions(
  target: Target,
  offering: TargetOffering | undefined,
  resource: Resource,
  row: Row,
): { push?: () => Promise<void>; unmendable: string[] } {
  const { options: onA = {}, attributes } = resource;
  const onB = row.options;
  if (!offering || !onB || row.state !== 'OK') return { unmendable: [] };
  // An option that is still as it was ordered reaches B only if the config passes it through.
  const isMeantForB = (name: string) =>
    name in onB ||
    target.settings.passthrough_attributes.includes(name) ||
    !isDeepStrictEqual(onA[name], attributes[name]);
  const differing = Object.keys(onA).filter(
    (name) => isMeantForB(name) && !isSameOption(offering, name, onA[name], onB[name]),
  );
  const merged = { ...onB, ...Object.fromEntries(differing.map((name) => [name, onA[name]])) };
  const isTaken = (name: string) =>
    hasResourceOption(offering, name) && !dropsOption(offering, name, merged);
  const copied = differing.filter((name) => isTaken(name) && !ordersOptions(offering));
  const unmendable = differing
    .filter((name) => !copied.includes(name))
    .map((name) =>
      isTaken(name)
        ? `its option ${name} differs on the target Waldur, which changes options only by an order. Order the change there, and set create_orders_on_resource_option_change on A's offering.`
        : `its option ${name} is not copied, as the target offering has no such resource option, or takes no value for it.`,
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
  const change: ProposedChange = {
    side: 'target',
    kind: 'options',
    action: "Copying a resource's options to B",
    subject: ofResource(resource),
    from: shownOptions(offering, copied, onB),
    to: shownOptions(offering, copied, onA),
    reason: 'They were changed on A without an order.',
  };
  return {
    unmendable,
    push: async () => {
      // The offering above is up to a minute old. If B has since begun to make orders of option
      // changes, this write would place one.
      if (ordersOptions(await target.currentOffering())) return;
      await target.context.optional.apply(change, write);
    },
  };
}
