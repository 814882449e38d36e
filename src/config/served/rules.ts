/**
 * What A may choose. Everything is the file's unless it is listed here or in a plugin's
 * `servedSettings`, so a key that is added later is out of A's reach until somebody decides otherwise.
 */
import type { Plugin } from '../../backend/plugin.js';
import { BACKEND_KEYS } from '../plugins.js';
import type { Shape } from '../shape.js';

/** The keys of an offering that A sets, unless the file pins them. */
export const SERVED_KEYS = [
  'stomp_enabled',
  'stomp_membership_sync_enabled',
  'username_reconciliation_enabled',
  'omit_anomalous_usage_components',
  'resource_import_enabled',
  'preserve_unmanaged_backend_users',
];

export const NAMING_KEYS = [
  'backend_type',
  ...BACKEND_KEYS,
  'username_management_backend',
] as const;

/** The backend of a block that names none. Its two names lead to one plugin. */
export const FEDERATION = ['waldur', 'waldur-identity-bridge'] as const;

const SERVED_TO_FEDERATION = [
  'target_offering_uuid',
  'target_customer_uuid',
  'target_stomp_enabled',
  'passthrough_attributes',
  'order_poll_interval',
  'order_poll_timeout',
  'end_date_sync_direction',
  'limit_sync_direction',
  'user_resolve_method',
  'user_match_field',
  'user_not_found_action',
  'identity_bridge_source',
  'role_mapping',
  'fetch_consented_users_only',
];

/** Waldur refuses to store the federation's other settings, so it is no fault if it lacks them. */
export const HELD_FOR_FEDERATION = ['target_api_url', ...SERVED_TO_FEDERATION];

export function isFederation(name: string): boolean {
  return FEDERATION.some((each) => each === name.toLowerCase());
}

export function servedSettingsOf(name: string, plugin: Plugin): readonly string[] {
  return plugin.servedSettings ?? (isFederation(name) ? SERVED_TO_FEDERATION : []);
}

/** A mapping with declared keys may gain one later, so each of its keys must be listed by itself. */
const NEVER_SERVED = ['secret', 'file', 'address', 'properties', '$ref'];

/** False for what A may not choose even if a plugin lists it. */
export function isPlainValue(shape: Shape): boolean {
  return !mentions(shape, NEVER_SERVED);
}

/** Goes by the name too, since a plugin may keep a password in a plain string. */
export function isSecret(key: PropertyKey | undefined, shape: Shape): boolean {
  const name =
    /(^|_)(secret|pass(word|wd|code|phrase)?|pwd|token|(api)?key|credentials?|dsn|pem)$/i;
  return shape.secret === true || name.test(String(key));
}

export function holdsSecret(shape: Shape): boolean {
  return mentions(shape, ['secret']);
}

function mentions(node: unknown, marks: string[]): boolean {
  if (typeof node !== 'object' || node === null) return false;
  return Object.entries(node).some(([key, value]) => marks.includes(key) || mentions(value, marks));
}

/**
 * A component's name reaches every backend, which may make a path or a command of it. This is
 * Waldur's own alphabet for them, with a single dot allowed, and starting with no "-" or "/".
 */
export const COMPONENT_NAME = /^\w(?:[\w:/-]|\.(?!\.))*$/;
