import { z } from 'zod';
import { type Call, type Handler, ok, type Routes, since } from '../http/call.js';
import * as input from '../http/input.js';
import { authorize, providerByRelease, providerOf } from '../model/access.js';
import { checkNotice, refuseIfPrepaid } from '../model/end-dates.js';
import type { Resource } from '../model/rows.js';
import { setEndDate } from '../model/organisations.js';
import { noteTerms } from '../model/fees.js';
import { crash, invalid, requireState } from '../model/refusal.js';
import { returnToOk, setResourceState } from '../model/resources.js';
import type { Permission } from '../model/roles.js';
import { endDateBody, providerSide, resourceToChange } from './resources.js';

const bodies = {
  metadata: z.object({ backend_metadata: input.jsonObject }),
  limits: z.object({ limits: z.record(z.string(), z.number()) }),
  options: z.object({ options: input.jsonObject }),
  error: z.object({
    error_message: input.text().default(''),
    error_traceback: input.text().default(''),
  }),
};

function asProvider(call: Call, permission: Permission): Resource {
  const resource = resourceToChange(call, providerSide);
  authorize(call, permission, providerByRelease(call.site, resource.offering));
  return resource;
}

/** For the actions that an offering's own managers are refused. */
function asOrganisation(call: Call, permission: Permission): Resource {
  const resource = resourceToChange(call, providerSide);
  authorize(call, permission, [resource.offering.customer]);
  return resource;
}

function asProviderOnNewest(call: Call, permission: Permission): Resource {
  return (call.site.settings.agent_tokens ? asProvider : asOrganisation)(call, permission);
}

function asProviderBySetting(call: Call, permission: Permission): Resource {
  const asCaller = call.site.settings.offering_managers_maintain_resources
    ? asProvider
    : asProviderOnNewest;
  return asCaller(call, permission);
}

/** A blank id clears the stored one. */
function setId(field: 'backend_id' | 'effective_id'): Handler {
  return (call) => {
    const resource = resourceToChange(call, providerSide);
    authorize(call, 'RESOURCE.SET_BACKEND_ID', providerOf(resource.offering));
    const id = input.read(call, z.object({ [field]: input.text(255).optional() }))[field];
    if (id === undefined) throw crash('The id is optional, and is read all the same.');
    if (id === resource[field]) return ok({ status: `Resource ${field} is not changed.` });
    call.site.update(resource, { [field]: id });
    return ok({ status: `Resource ${field} has been changed.` });
  };
}

const action = (name: string) => `POST marketplace-provider-resources/:uuid/${name}`;

/** What a provider can do to a resource without an order. None of it ends an open order. */
export const providerResourceRoutes: Routes = {
  [action('set_backend_id')]: setId('backend_id'),
  [action('set_backend_metadata')](call) {
    const resource = asProviderBySetting(call, 'RESOURCE.SET_BACKEND_METADATA');
    call.site.update(resource, input.read(call, bodies.metadata));
    return ok({ status: 'The backend metadata is updated' });
  },
  [action('set_limits')](call) {
    const resource = asProviderOnNewest(call, 'RESOURCE.SET_STATE');
    const { limits } = input.read(call, bodies.limits);
    // Unlike an order, this takes a limit for a component that is billed by usage.
    const types = resource.offering.components.map(({ type }) => type);
    const unknown = Object.keys(limits).filter((type) => !types.includes(type));
    if (unknown.length > 0) throw invalid('limits', `Invalid types: ${unknown.join(', ')}`);
    noteTerms(call.site.update(resource, { limits }), call.site.now());
    return ok({ status: 'The resource limits are updated' });
  },
  [action('update_options_direct')](call) {
    const resource = asOrganisation(call, 'RESOURCE.UPDATE_OPTIONS');
    const { options } = input.read(call, bodies.options);
    call.site.update(resource, { options: { ...resource.options, ...options } });
    return ok({ status: 'Resource options have been updated directly.' });
  },
  [action('set_as_erred')](call) {
    const resource = asProvider(call, 'RESOURCE.SET_STATE');
    const { error_message, error_traceback } = input.read(call, bodies.error);
    call.site.update(resource, {
      error_message: error_message || resource.error_message,
      error_traceback: error_traceback || resource.error_traceback,
    });
    setResourceState(call.site, resource, 'Erred');
    return ok();
  },
  [action('set_as_ok')](call) {
    const resource = asProviderBySetting(call, 'RESOURCE.SET_STATE');
    if (resource.state === 'OK') return ok();
    returnToOk(call.site, resource);
    call.site.update(resource, { error_message: '', error_traceback: '' });
    return ok();
  },
  [action('refresh_last_sync')](call) {
    const resource = asProviderBySetting(call, 'RESOURCE.SET_STATE');
    call.site.update(resource, { last_sync: call.site.now() });
    return ok();
  },
  [action('set_end_date_by_provider')](call) {
    const resource = asOrganisation(call, 'RESOURCE.SET_END_DATE');
    if (call.site.isAtLeast('8.1')) refuseIfPrepaid(resource, call.user);
    const { end_date } = input.read(call, endDateBody);
    checkNotice(call.site, resource, end_date);
    setEndDate(call.site, resource, end_date, call.user);
    return ok();
  },

  ...since('8.0', {
    [action('set_state_ok')](call) {
      const resource = asProvider(call, 'RESOURCE.SET_STATE');
      requireState(resource, 'Erred', 'Creating', 'Updating', 'Terminating');
      setResourceState(call.site, resource, 'OK');
      return ok({ status: 'Resource state has been set to OK.' });
    },
  }),
  ...since('8.1', { [action('set_effective_id')]: setId('effective_id') }),
};
