import { isWithheld } from '../../changes/change.js';
import { eachAtOnce } from '../../engine/each.js';
import { done, failed, tryAgain, type Outcome } from '../../engine/outcome.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { listUsableLogins } from '../../source/people.js';

/** Makes a home directory for each login of the offering. One that fails holds up no other. */
export async function makeHomes(
  context: OfferingContext,
  makeHome: (login: string) => Promise<Outcome>,
  stopping: AbortSignal,
): Promise<Outcome> {
  const { log, findings, workers } = context;
  const logins = await listUsableLogins(context);
  let unmade = 0;
  await eachAtOnce(logins, { workers, stopping }, async (login) => {
    const outcome = await makeHome(login).catch(tryAgain);
    if (outcome.status === 'done' || isWithheld(outcome)) return;
    unmade++;
    const cause = outcome.status === 'try-again' ? outcome.error : outcome.reason;
    findings.mention({
      code: 'login-without-home',
      subject: 'A login is left without its home directory',
      error: cause,
      fields: { login },
    });
  });
  log.info({ logins: logins.length, unmade }, 'Pass over home directories finished');
  return unmade > 0
    ? failed(`${unmade} of ${logins.length} home directories were not made.`)
    : done;
}
