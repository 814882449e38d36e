import { z } from 'waldur-site-agent/plugin';
import { isUnsupported } from '#internal';
import type { Target } from './target.js';

const flag = z.boolean().optional().catch(undefined);
const configurationRow = z.object({
  WALDUR_CORE: z
    .object({ ENFORCE_USER_CONSENT_FOR_OFFERINGS: flag, OECD_FOS_2007_CODE_MANDATORY: flag })
    .optional(),
});

/** The few site-wide demands that B publishes. Each is undefined where B does not say. */
export async function readSiteRules({ waldur }: Target) {
  const rules = await waldur.get('/api/configuration/', {}, configurationRow).then(
    (row) => row.WALDUR_CORE,
    (error: unknown) => {
      if (!isUnsupported(error)) throw error;
      return undefined;
    },
  );
  return {
    enforcesTerms: rules?.ENFORCE_USER_CONSENT_FOR_OFFERINGS,
    requiresOecdCode: rules?.OECD_FOS_2007_CODE_MANDATORY,
  };
}
