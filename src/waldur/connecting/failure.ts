import { ExplainedError, messageOf } from '../../telemetry/errors.js';
import { replacingVariable } from './authorities.js';
import type { Proxy } from './proxies.js';

const BAD_CERTIFICATE = /CERT|UNABLE_TO_VERIFY|SELF_SIGNED/;
const NOT_TLS = /^ERR_SSL_(WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG)$/;

/** No connection was made, so the request cannot have had any effect. */
export class NotConnected extends ExplainedError {
  /** Whether trying again at once may help. */
  readonly passing: boolean;

  /** `proxy` is given if the failure came before the proxy had opened the way. */
  constructor(cause: unknown, proxy?: Proxy) {
    const lasting = lastingProblem(cause);
    const place = proxy
      ? `The connection through ${proxy.url.protocol}//${proxy.url.host}, the proxy in ${proxy.setting}, failed. `
      : '';
    super(place + (lasting ?? messageOf(cause)), { cause });
    this.passing = lasting === undefined;
  }
}

export function codeOf(error: unknown): string {
  return error instanceof Error && 'code' in error ? String(error.code) : '';
}

function lastingProblem(error: unknown): string | undefined {
  const code = codeOf(error);
  if (NOT_TLS.test(code))
    return 'It does not speak TLS on that port. Check the scheme and the port.';
  if (!BAD_CERTIFICATE.test(code)) return undefined;
  const variable = replacingVariable();
  const note = variable ? ` Only those in ${variable} are trusted besides, as that is set.` : '';
  const cure =
    'For a private authority, set ca_file (target_ca_file for the target), or NODE_EXTRA_CA_CERTS for all hosts.';
  return `Its certificate is not trusted: ${messageOf(error)}. ${cure}${note}`;
}
