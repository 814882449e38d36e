import { z } from 'zod';
import { type Call, created, ok, type Routes, rowAt } from '../http/call.js';
import { byFlag, byUuid } from '../http/filters.js';
import * as input from '../http/input.js';
import { type List, paginate } from '../http/list.js';
import { render } from '../http/view.js';
import { holdsRole, requireStaff, seesEverything } from '../model/access.js';
import type { Consent, Offering } from '../model/rows.js';
import { giveConsent, hasConsent } from '../model/offering-users.js';
import { badRequest } from '../model/refusal.js';
import { consentView, termsView } from '../views/offering-users.js';

const terms: List<Offering> = {
  view: termsView,
  selection: 'ignored',
  isVisible: (call, offering) =>
    offering.terms_of_service !== '' &&
    (offering.shared ||
      seesEverything(call) ||
      holdsRole(call, offering.customer) ||
      hasConsent(call.site, call.user, offering)),
  filters: { offering_uuid: byUuid((offering) => offering), is_active: byFlag(() => true) },
};

const seesConsent = (call: Call, { user }: Consent) => user === call.user || seesEverything(call);

const consents: List<Consent> = {
  view: consentView,
  isVisible: seesConsent,
  filters: {
    user_uuid: byUuid((consent) => consent.user),
    offering_uuid: byUuid((consent) => consent.offering),
    has_consent: byFlag((consent) => consent.revocation_date === null),
  },
};

export const termsRoutes: Routes = {
  'GET marketplace-offering-terms-of-service': (call) => paginate(call, terms, call.site.offerings),

  'GET marketplace-user-offering-consents': (call) => paginate(call, consents, call.site.consents),
  'POST marketplace-user-offering-consents'(call) {
    const { site, user } = call;
    const body = input.read(call, z.object({ offering: input.uuid }));
    const offering = input.named('offering', body.offering, site.offerings);
    if (offering.terms_of_service === '')
      throw badRequest('This offering has no terms of service.');
    if (hasConsent(site, user, offering)) throw badRequest('You have already consented.');
    giveConsent(site, user, offering);
    return created({ offering: offering.uuid });
  },
  'POST marketplace-user-offering-consents/:uuid/revoke'(call) {
    const consent = rowAt(call, call.site.consents, seesConsent);
    if (consent.user !== call.user) requireStaff(call);
    call.site.update(consent, { revocation_date: call.site.now() });
    return ok(render(call, consentView, consent));
  },
};
