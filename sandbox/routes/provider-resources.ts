import { z } from 'zod';
import { type Call, type Handler, ok, type Routes, since } from '../http/call.js';
import * as input from '../http/input.js';
import { authorize, providerOf } from '../model/access.js';
import type { Resource } from '../model/marketplace-types.js';
import { checkLimitTypes } from '../model/order-checks.js';
import { setEndDate } from '../model/organisations.js';
import { crash, invalid, requireState } from '../model/refusal.js';
import { setResourceState } from '../model/resources.js';
import type { Permission } from '../model/roles.js';
import { addDays } from '../model/time.js';
import { endDateBody, providerSide, resourceToChange } from './resources.js';

const bodies = {
  backendId: z.object({ backend_id: input.text(255).default('') }),
  effectiveId: z.object({ effective_id: input.text(255).default('') }),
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
  authorize(call, permission, providerOf(resource.offering));
  return resource;
}

/** For the actions that an offering's own managers are refused. */
function asOrganisation(call: Call, permission: Permission): Resource {
  const resource = resourceToChange(call, providerSide);
  authorize(call, permission, [resource.offering.customer]);
  return resource;
}

function setId(schema: z.ZodType<Partial<Resource>>): Handler {
  return (call) => {
    call.site.update(asProvider(call, 'RESOURCE.SET_BACKEND_ID'), input.read(call, schema));
    return ok({ status: 'Resource id has been changed.' });
  };
}

const action = (name: string) => `POST marketplace-provider-resources/:uuid/${name}`;

/** What a provider can do to a resource without an order. None of it ends an open order. */
export const providerResourceRoutes: Routes = {
  [action('set_backend_id')]: setId(bodies.backendId),
  [action('set_backend_metadata')](call) {
    const resource = asOrganisation(call, 'RESOURCE.SET_BACKEND_METADATA');
    call.site.update(resource, input.read(call, bodies.metadata));
    return ok({ status: 'The backend metadata is updated' });
  },
  [action('set_limits')](call) {
    const resource = asProvider(call, 'RESOURCE.SET_STATE');
    const { limits } = input.read(call, bodies.limits);
    checkLimitTypes(resource.offering, limits);
    call.site.update(resource, { limits });
    return ok({ status: 'The resource limits are updated' });
  },
  [action('update_options_direct')](call) {
    const resource = asProvider(call, 'RESOURCE.UPDATE_OPTIONS');
    const { options } = input.read(call, bodies.options);
    call.site.update(resource, { options: { ...resource.options, ...options } });
    return ok({ status: 'Resource options have been updated directly.' });
  },
  [action('set_as_erred')](call) {
    const resource = asProvider(call, 'RESOURCE.SET_STATE');
    call.site.update(resource, input.read(call, bodies.error));
    setResourceState(call.site, resource, 'Erred');
    return ok();
  },
  [action('set_as_ok')](call) {
    const resource = asOrganisation(call, 'RESOURCE.SET_STATE');
    if (resource.state === 'Terminated') throw crash('No transition from Terminated to OK.');
    setResourceState(call.site, resource, 'OK');
    return ok();
  },
  [action('refresh_last_sync')](call) {
    call.site.update(asOrganisation(call, 'RESOURCE.SET_STATE'), { last_sync: call.site.now() });
    return ok();
  },
  [action('set_end_date_by_provider')](call) {
    const resource = asProvider(call, 'RESOURCE.SET_END_DATE');
    const { end_date } = input.read(call, endDateBody);
    if (end_date && end_date < addDays(call.site.today(), 7)) {
      throw invalid('end_date', 'Please set at least 7 days in advance.');
    }
    setEndDate(call.site, resource, end_date);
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
  ...since('8.1', { [action('set_effective_id')]: setId(bodies.effectiveId) }),
};
