/** A is the source, where the agent is the provider; B is the target, where it is a consumer. */
export type Side = 'source' | 'target';

export type Credentials =
  | { token: string; tokenFile?: string }
  | { tokenUrl: string; clientId: string; clientSecret: string };

export interface TlsSettings {
  verify: boolean;
  /** A PEM or DER file of authorities to trust besides the usual ones. */
  caFile?: string | undefined;
}

/** How to reach one Waldur, and as whom. */
export interface Connection {
  side: Side;
  /** Without `/api/` or a trailing slash. */
  baseUrl: string;
  credentials: Credentials;
  tls: TlsSettings;
}
