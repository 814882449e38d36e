import { ok, type Routes, withoutToken } from '../http/call.js';
import { seesEverything } from '../model/access.js';
import { forbidden } from '../model/refusal.js';
import type { ApiVersion } from '../model/site.js';

const releases: Record<ApiVersion, string> = { '7.9': '7.9.8', '8.0': '8.0.5', '8.1': '8.1.2' };

/** What a site says about itself. */
export const siteRoutes: Routes = {
  'GET version'(call) {
    if (!call.site.isAtLeast('8.1') && !seesEverything(call)) throw forbidden();
    const { apiVersion, settings } = call.site;
    return ok({ version: settings.agent_tokens ? '8.1.4' : releases[apiVersion] });
  },

  // Waldur does not publish its demands for an end date, an affiliation or a pattern of names.
  ...withoutToken({
    'GET configuration': ({ site: { settings } }) =>
      ok({
        WALDUR_CORE: {
          OECD_FOS_2007_CODE_MANDATORY: settings.oecd_code_mandatory,
          ENFORCE_USER_CONSENT_FOR_OFFERINGS: settings.enforce_consent,
          ENABLE_ORDER_START_DATE: settings.order_start_dates,
        },
      }),
  }),
};
