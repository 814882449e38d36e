import type { Call } from '../http/call.js';
import { stored, times, unused, view } from '../http/view.js';
import type { UserAction } from '../model/rows.js';
import { DAY } from '../model/time.js';

const isSilencedForNow = ({ silenced_until }: UserAction, { site }: Call) =>
  (silenced_until ?? 0) > site.now();

export const isSilenced = (action: UserAction, call: Call) =>
  action.is_silenced || isSilencedForNow(action, call);

export const userActionView = view<UserAction>({
  ...stored<UserAction>('uuid', 'action_type', 'title', 'description', 'urgency', 'is_silenced'),
  ...times('created', 'modified', 'due_date', 'silenced_until'),
  is_temporarily_silenced: isSilencedForNow,
  is_effectively_silenced: isSilenced,
  days_until_due: ({ due_date }, { site }) =>
    due_date === null ? null : Math.floor((due_date - site.now()) / DAY),
  related_object_name: ({ resource }) => resource?.name ?? '',
  related_object_type: ({ resource }) => (resource ? 'resource' : ''),
  resource_name: ({ resource }) => resource?.name ?? '',
  resource_uuid: ({ resource }) => resource?.uuid ?? null,
  project_name: ({ resource }) => resource?.project.name ?? '',
  project_uuid: ({ resource }) => resource?.project.uuid ?? null,
  organization_name: ({ resource }) => resource?.project.customer.name ?? '',
  organization_uuid: ({ resource }) => resource?.project.customer.uuid ?? null,
  offering_name: ({ resource }) => resource?.offering.name ?? '',
  offering_uuid: ({ resource }) => resource?.offering.uuid ?? null,
  offering_type: ({ resource }) => resource?.offering.type ?? '',
  ...unused([], 'corrective_actions'),
  ...unused('', 'route_name', 'order_type'),
  ...unused({}, 'route_params'),
});
