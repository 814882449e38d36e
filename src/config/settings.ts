import { z } from 'zod';
import { TOKEN_PATTERN } from '../waldur/login.js';
import { PROXY_SCHEMES } from '../waldur/proxies.js';
import { parseUuid } from '../waldur/values.js';

function url(...protocols: string[]) {
  const starts = protocols.map((protocol) => `${protocol}://`).join(' or ');
  return z
    .string()
    .refine(
      (text) => {
        return (
          URL.canParse(text) &&
          protocols.some((name) => text.toLowerCase().startsWith(`${name}://`))
        );
      },
      { error: `is not a URL. Write one that starts with ${starts}.`, abort: true },
    )
    .meta({ address: true });
}

const spelledUuid = z
  .string()
  .refine(parseUuid, 'is not a UUID. Copy the 32 hex digits from Waldur, with or without dashes.');

const NO_ROLE = /^none$/i;
const BUILT_IN_ROLE = /^(?:project[._ -]?)?(admin|manager|member)$/i;

const roleMapping = z
  .record(z.string(), z.string().describe('`none` leaves the role out.'))
  .superRefine((mapping, context) => {
    // Under a name that A does not use, the entry would leave nobody out.
    for (const [role, mapped] of Object.entries(mapping)) {
      const meant = role.replace(
        BUILT_IN_ROLE,
        (_, name: string) => `PROJECT.${name.toUpperCase()}`,
      );
      if (meant === role || !NO_ROLE.test(mapped)) continue;
      const message = `is not how Waldur spells that role. Write ${meant}.`;
      context.addIssue({ code: 'custom', path: [role], message });
    }
  })
  .default({});

/** What a `setting.roleMapping` makes of a role on A. Undefined if it leaves the role out. */
export function mappedRole(mapping: Record<string, string>, role: string): string | undefined {
  const mapped = (Object.hasOwn(mapping, role) ? mapping[role] : undefined) ?? role;
  return NO_ROLE.test(mapped) ? undefined : mapped;
}

/** Kinds of value that the agent's settings and a plugin's have in common. */
export const setting = {
  url,
  /** Yields the address without `/api/`. */
  waldurUrl: url('https', 'http')
    .refine((text) => {
      const { username, password, search, hash } = new URL(text);
      return username + password + search + hash === '';
    }, 'must not hold a login, a query or a fragment. Write it like https://waldur.example.org/api/.')
    .transform((text) => new URL(text).href.replace(/\/*(\/api)?\/*$/i, '')),
  proxyUrl: url(...PROXY_SCHEMES).refine(
    (text) => !/%(?![0-9a-f]{2})/i.test(text),
    'holds a bare "%". Write it as %25.',
  ),
  host: z
    .string()
    .refine(
      (text) => !/[/@?#\s]/.test(text) && URL.canParse(`ws://${text}`),
      'is not a host name. Write it without a scheme or a path.',
    )
    .meta({ address: true }),
  port: z.int().min(1).max(65535).meta({ address: true }),
  /** From roles on A to the backend's, or to `none`. Read it with `mappedRole`. */
  roleMapping,
  spelledUuid,
  /** Yields 32 hex digits. */
  uuid: spelledUuid.transform((text) => parseUuid(text) ?? text),
  token: z
    .string()
    .regex(
      TOKEN_PATTERN,
      'holds a space or an unusual character. Paste the token alone, without "Token" or "Bearer".',
    )
    .meta({ secret: true }),
  /** Masked in logs, and readable from a sibling key that ends in `_file`. */
  secret: z.string().meta({ secret: true }),
  /** Text for which `""` is a value. Any other empty setting counts as left out. */
  textOrEmpty: z.string().meta({ mayBeEmpty: true }),
  /** A file that must exist. A relative path starts at the config file. */
  file: z.string().meta({ file: true }),
  /** A file of certificate authorities, in PEM or DER form. */
  caFile: z.string().meta({ file: 'certificates' }),
  /**
   * A key that is accepted but has no effect. Any value other than its default gets a warning with
   * `why`.
   */
  inert: <Schema extends z.ZodType>(schema: Schema, why: string) =>
    schema.meta({ inert: true, description: `Has no effect. ${why}` }),
};
