import { z } from 'zod';
import { type Call, ok, type Routes, rowAt } from '../http/call.js';
import { byFlag, exact, notAfter, notBefore, parseFlag } from '../http/filters.js';
import * as input from '../http/input.js';
import { type List, paginate } from '../http/list.js';
import { notFound } from '../model/refusal.js';
import type { UserAction } from '../model/rows.js';
import { DAY } from '../model/time.js';
import { isSilenced, userActionView } from '../views/user-actions.js';

const silenceBody = z.object({ duration_days: input.count.optional() });

const isOwn = (call: Call, action: UserAction) => action.user === call.user;

const isOverdue = ({ due_date }: UserAction, { site }: Call) => (due_date ?? Infinity) < site.now();

const actions: List<UserAction> = {
  view: userActionView,
  selection: 'ignored',
  filters: {
    urgency: exact((action) => action.urgency),
    action_type: exact((action) => action.action_type),
    overdue: byFlag(isOverdue),
    is_silenced: byFlag((action) => action.is_silenced),
    created_after: notBefore((action) => action.created),
    created_before: notAfter((action) => action.created),
    due_within_days:
      ({ value, call }) =>
      ({ due_date }) =>
        (due_date ?? Infinity) <= call.site.now() + Number(value) * DAY,
  },
};

function pendingActions(call: Call): UserAction[] {
  const { site, user, url } = call;
  if (!site.settings.user_actions) throw notFound();
  const owner =
    (user.is_staff ? site.users.get(url.searchParams.get('user_uuid') ?? '') : user) ?? user;
  const withSilenced = parseFlag(url.searchParams.get('include_silenced')) ?? false;
  return site.userActions.filter(
    (action) => action.user === owner && (withSilenced || !isSilenced(action, call)),
  );
}

function tally(values: string[]): Record<string, number> {
  const counts: Record<string, number> = {};
  for (const value of values) counts[value] = (counts[value] ?? 0) + 1;
  return counts;
}

export const userActionRoutes: Routes = {
  'GET user-actions': (call) => paginate(call, actions, pendingActions(call)),
  'GET user-actions/summary'(call) {
    const pending = pendingActions(call);
    return ok({
      total: pending.length,
      overdue: pending.filter((action) => isOverdue(action, call)).length,
      by_urgency: tally(pending.map(({ urgency }) => urgency)),
      by_type: tally(pending.map(({ action_type }) => action_type)),
    });
  },
  'POST user-actions/:uuid/silence'(call) {
    const { site } = call;
    const action = rowAt(call, site.userActions, isOwn);
    const { duration_days } = input.read(call, silenceBody);
    if (duration_days) site.update(action, { silenced_until: site.now() + duration_days * DAY });
    else site.update(action, { is_silenced: true });
    return ok({ status: 'silenced', duration_days: duration_days ?? null });
  },
  'POST user-actions/:uuid/unsilence'(call) {
    const action = rowAt(call, call.site.userActions, isOwn);
    call.site.update(action, { is_silenced: false, silenced_until: null });
    return ok({ status: 'unsilenced' });
  },
};
