import { z } from 'zod';
import {
  type Call,
  created,
  type Handler,
  noContent,
  ok,
  type Routes,
  rowAt,
} from '../http/call.js';
import {
  anyOf,
  byAnyUuid,
  byFlag,
  byLink,
  byUuid,
  changeFilters,
  contains,
  exactInAnyCase,
} from '../http/filters.js';
import * as input from '../http/input.js';
import { type List, paginate } from '../http/list.js';
import { render, show } from '../http/view.js';
import {
  authorize,
  belongsTo,
  isColleague,
  providerByRelease,
  seesAsProvider,
  seesEverything,
} from '../model/access.js';
import { publishOfferingUser } from '../model/events.js';
import { type OfferingUser, type OfferingUserState, offeringUserStates } from '../model/rows.js';
import {
  addOfferingUser,
  hasConsent,
  isHiddenFromProvider,
  offeringUserOf,
  updateOfferingUser,
} from '../model/offering-users.js';
import { fullName } from '../model/people.js';
import { badRequest, invalid } from '../model/refusal.js';
import { removeFrom } from '../model/table.js';
import { offeringUserView } from '../views/offering-users.js';

const login = input
  .text(100)
  .nullable()
  .transform((username) => username ?? '');

const bodies = {
  account: z
    .object({
      user: z.string(),
      offering: z.string(),
      user_uuid: input.uuid,
      offering_uuid: input.uuid,
      username: login,
    })
    .partial(),
  username: z.object({ username: login.optional() }),
  restriction: z.object({ is_restricted: input.flag }),
  transition: z.object({
    comment: input.text().default(''),
    comment_url: input.text().default(''),
  }),
  comments: z
    .object({ service_provider_comment: input.text(), service_provider_comment_url: input.text() })
    .partial(),
};

function seesAccount(call: Call, { user, offering }: OfferingUser): boolean {
  if (seesEverything(call)) return true;
  if (!offering.plugin_options.service_provider_can_create_offering_user) return false;
  if (user === call.user) return true;
  if (isHiddenFromProvider(call.site, user, offering)) return false;
  const { is_identity_manager, managed_isds } = call.user;
  const isManaged =
    call.site.isAtLeast('8.0') &&
    is_identity_manager &&
    user.active_isds.some((isd) => managed_isds.includes(isd));
  // A consumer organisation does not see even its own people's accounts with another provider.
  const isOfOwnProvider = belongsTo(call, offering.customer) && isColleague(call, user);
  return isManaged || isOfOwnProvider || seesAsProvider(call, offering);
}

const accounts: List<OfferingUser> = {
  view: offeringUserView,
  isVisible: seesAccount,
  filters: {
    ...changeFilters,
    offering: byLink('marketplace-provider-offerings', (account) => account.offering),
    offering_uuid: byAnyUuid((account) => [account.offering]),
    provider_uuid: byUuid((account) => account.offering.customer),
    user_uuid: byUuid((account) => account.user),
    user_username: exactInAnyCase((account) => account.user.username),
    state: anyOf((account) => account.state, offeringUserStates),
    is_restricted: byFlag((account) => account.is_restricted),
    has_consent: byFlag(({ user, offering }, { site }) => hasConsent(site, user, offering)),
    query: contains(({ offering, username, user }) => [offering.name, username, fullName(user)]),
  },
  sortKeys: {
    username: (account) => account.username,
    created: (account) => account.created,
    modified: (account) => account.modified,
  },
  defaultOrder: 'username',
};

function managedAccountAt(call: Call): OfferingUser {
  const account = rowAt(call, call.site.offeringUsers, seesAccount);
  authorize(call, 'OFFERING.UPDATE_USER', providerByRelease(call.site, account.offering));
  return account;
}

function edit(schema: z.ZodType<Partial<OfferingUser>>): Handler {
  return (call) => {
    const account = managedAccountAt(call);
    updateOfferingUser(call.site, account, input.read(call, schema));
    return ok(render(call, offeringUserView, account));
  };
}

const pending = ['Pending account linking', 'Pending additional validation'] as const;
const failed = ['Error creating', 'Error deleting'] as const;

const transitions: Record<string, { to: OfferingUserState; from: OfferingUserState[] }> = {
  begin_creating: { to: 'Creating', from: ['Requested', 'Error creating'] },
  set_ok: { to: 'OK', from: ['Requested', 'Creating', ...pending, ...failed] },
  set_pending_account_linking: { to: pending[0], from: ['Creating', 'Error creating', pending[1]] },
  set_pending_additional_validation: {
    to: pending[1],
    from: ['Creating', 'Error creating', pending[0]],
  },
  set_validation_complete: { to: 'OK', from: [...pending] },
  set_error_creating: { to: 'Error creating', from: ['Requested', 'Creating', ...pending] },
  request_deletion: { to: 'Requested deletion', from: ['OK'] },
  set_deleting: { to: 'Deleting', from: ['Requested deletion', 'Error deleting'] },
  set_deleted: { to: 'Deleted', from: ['Deleting'] },
  set_error_deleting: { to: 'Error deleting', from: ['Requested deletion', 'Deleting'] },
};

const transitionRoutes: Routes = Object.fromEntries(
  Object.entries(transitions).map(([action, { from, to }]) => [
    `POST marketplace-offering-users/:uuid/${action}`,
    (call: Call) => {
      const account = managedAccountAt(call);
      // These reach the provider's other offerings too, so an owner's agent token is refused.
      if (call.token?.bound_to && (action === 'set_deleted' || action === 'request_deletion'))
        authorize(call, 'OFFERING.UPDATE_USER', [account.offering]);
      if (!from.includes(account.state))
        throw badRequest(`Cannot go from ${account.state} to ${to}.`);
      const { comment, comment_url } = input.read(call, bodies.transition);
      const comments = {
        service_provider_comment: comment,
        service_provider_comment_url: comment_url,
      };
      updateOfferingUser(call.site, account, { state: to, ...comments });
      return ok();
    },
  ]),
);

function createAccount(call: Call) {
  const { site } = call;
  const body = input.read(call, bodies.account);
  const user = body.user_uuid
    ? input.named('user_uuid', body.user_uuid, site.users)
    : input.linked('user', body.user ?? '', 'users', site.users);
  const offering = body.offering_uuid
    ? input.named('offering_uuid', body.offering_uuid, site.offerings)
    : input.linked(
        'offering',
        body.offering ?? '',
        'marketplace-provider-offerings',
        site.offerings,
      );
  authorize(call, 'OFFERING.UPDATE_USER', providerByRelease(site, offering));
  if (!offering.plugin_options.service_provider_can_create_offering_user) {
    throw badRequest('It is not allowed to create users for current offering.');
  }
  if (offeringUserOf(user, offering)) {
    throw invalid('non_field_errors', 'The fields offering, user must make a unique set.');
  }
  const account = addOfferingUser(site, { user, offering, username: body.username ?? '' });
  return created(render(call, offeringUserView, account));
}

export const offeringUserRoutes: Routes = {
  'GET marketplace-offering-users': (call) => paginate(call, accounts, call.site.offeringUsers),
  'GET marketplace-offering-users/:uuid': (call) =>
    show(call, offeringUserView, rowAt(call, call.site.offeringUsers, seesAccount)),
  'POST marketplace-offering-users': createAccount,
  'PATCH marketplace-offering-users/:uuid': edit(bodies.username),
  'PATCH marketplace-offering-users/:uuid/update_comments'(call) {
    const account = managedAccountAt(call);
    updateOfferingUser(call.site, account, input.read(call, bodies.comments));
    const { service_provider_comment, service_provider_comment_url } = account;
    return ok({ service_provider_comment, service_provider_comment_url });
  },
  'POST marketplace-offering-users/:uuid/update_restricted': edit(bodies.restriction),
  'DELETE marketplace-offering-users/:uuid'(call) {
    const account = managedAccountAt(call);
    call.site.offeringUsers.delete(account);
    removeFrom(account.user.offering_users, account);
    publishOfferingUser(call.site, account, 'delete');
    return noContent();
  },
  ...transitionRoutes,
};
