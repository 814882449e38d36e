/** Loads one entry of the config's `offerings`. */
import { z } from 'zod';
import { ComponentMap } from '../backend/components.js';
import type { Connection, Credentials } from '../waldur/connection.js';
import { brokerUrl } from '../waldur/events.js';
import { field } from '../waldur/values.js';
import {
  configurePlugins,
  loadPlugins,
  refuseStraySettings,
  type ConfiguredPlugin,
} from './plugins.js';
import type { Problems } from './problems.js';
import type { SettingsReader } from './reader.js';
import { dependentKeys, offeringSchema, type OfferingSettings } from './schema.js';
import { validate } from './shape.js';
import { Leaf, type Tree } from './yaml.js';

export interface Offering {
  /** Unique among all offerings of all Waldurs. */
  id: string;
  uuid: string;
  /** The offering's keys in the config file. */
  settings: OfferingSettings;
  source: Connection;
  /** It follows `unit_factor` if one of the offering's plugins honours that. */
  components: ComponentMap;
  /** For a plugin that does not honour `unit_factor`. */
  plainComponents: ComponentMap;
  /** By backend name. */
  plugins: Map<string, ConfiguredPlugin>;
  /** Set if its settings were fetched from A. */
  fetched?: { url: string; version: string; isNamedByA: boolean };
}

/** The keys that select a group of offerings on A. */
export const groupSchema = offeringSchema.pick({
  waldur_service_provider_uuid: true,
  waldur_offering_backend_id: true,
  waldur_offering_backend_id_startswith: true,
});

export const GROUP_KEYS = Object.keys(groupSchema.shape);

/** The keys that say how to reach A, and as whom. */
export const loginSchema = offeringSchema.pick({
  waldur_api_url: true,
  waldur_api_token: true,
  waldur_api_token_file: true,
  oidc_token_url: true,
  oidc_client_id: true,
  oidc_client_secret: true,
  oidc_client_secret_file: true,
  verify_ssl: true,
  ca_file: true,
});

type LoginSettings = z.output<typeof loginSchema>;

const OIDC_KEYS = ['oidc_token_url', 'oidc_client_id', 'oidc_client_secret'] as const;

export async function readOffering(
  tree: Tree,
  problems: Problems,
  reader: SettingsReader,
): Promise<Offering | undefined> {
  if (!(tree instanceof Map)) {
    problems.error(
      'must be a mapping with name, waldur_api_url and the other keys of an offering.',
    );
    return undefined;
  }
  // What some keys mean depends on the backends, so those are read once the backends are loaded.
  const isDependent = (key: string) => Object.hasOwn(dependentKeys(new Set()), key);
  const isPlain = (key: string) => key !== 'backend_settings' && !isDependent(key);
  const raw = reader.readKeys(tree, isPlain, offeringSchema, problems);
  const backendSettings = tree.get('backend_settings') ?? new Leaf(null, '');
  const loaded = await loadPlugins(raw, backendSettings, problems);
  const unknownKeys = [...tree.keys()].filter((key) => !Object.hasOwn(offeringSchema.shape, key));
  refuseStraySettings(loaded, unknownKeys, problems);
  const honoured = new Set([...loaded.values()].flatMap((plugin) => plugin?.honours ?? []));
  const dependent = dependentKeys(honoured);
  Object.assign(raw, reader.readKeys(tree, isDependent, z.object(dependent), problems));
  for (const key of GROUP_KEYS.filter((each) => raw[each]))
    problems.at(key).error('needs configuration_source: waldur. Add that, or remove this key.');

  const schema = offeringSchema.extend(dependent);
  const settings = validate(schema, withoutIdleBroker(raw, problems), problems);
  checkCredentials(raw, tree, problems);
  const plugins = configurePlugins(loaded, backendSettings, problems, reader);
  if (!settings || problems.hasErrors()) return undefined;

  const plainComponents = componentsOf(settings);
  checkFanIns(settings, plainComponents, problems);
  if (problems.hasErrors()) return undefined;
  warnOfConflicts(settings, problems);

  const uuid = field.uuid.parse(settings.waldur_offering_uuid);
  const byUnitFactor = honoured.has('unit_factor') ? unitFactorsOf(settings, problems) : undefined;
  settings.name ||= settings.waldur_offering_uuid;
  return {
    id: `${settings.waldur_api_url}/${uuid}`,
    uuid,
    settings,
    source: sourceOf(settings),
    components: byUnitFactor ?? plainComponents,
    plainComponents,
    plugins,
  };
}

/** A wrong broker address does not matter to an offering that never connects to it. */
function withoutIdleBroker(raw: Record<string, unknown>, problems: Problems) {
  if (raw.stomp_enabled) return raw;
  const wrong = (['stomp_ws_host', 'stomp_ws_port'] as const).filter(
    (key) => !offeringSchema.shape[key].safeParse(raw[key]).success,
  );
  for (const key of wrong)
    problems.at(key).warn('is not valid. Correct it before you turn stomp_enabled on.');
  return { ...raw, ...Object.fromEntries(wrong.map((key) => [key, undefined])) };
}

export function checkCredentials(
  raw: Record<string, unknown>,
  tree: Map<string, Tree>,
  problems: Problems,
) {
  if (raw.waldur_api_token || tree.has('waldur_api_token_file')) return;
  const missing = OIDC_KEYS.filter((key) => !raw[key]);
  if (missing.length === OIDC_KEYS.length) {
    const message = `is missing or empty. Set it, or waldur_api_token_file, or all of ${OIDC_KEYS.join(', ')}.`;
    problems.at('waldur_api_token').error(message);
    return;
  }
  for (const key of missing) {
    problems.at(key).error('is missing or empty. Without waldur_api_token, OIDC needs it.');
  }
}

function checkFanIns(
  settings: OfferingSettings,
  components: ComponentMap,
  problems: Problems,
): void {
  if (!settings.reporting_backend) return;
  const here = problems.at('backend_components');
  for (const [target, sources] of components.fanIns()) {
    const billed = sources.filter(
      (type) => settings.backend_components[type]?.accounting_type === 'usage',
    );
    if (billed.length > 1)
      here.error(
        `maps ${billed.join(' and ')} to ${target}, so the same usage would be invoiced for each of them. Map only one of them to ${target}, or bill only one by usage.`,
      );
    else
      here.warn(
        `maps ${sources.join(' and ')} to ${target}, so its usage is counted once for each of them. Give each a component of its own, if they should show only their own usage.`,
      );
  }
}

function warnOfConflicts(settings: OfferingSettings, problems: Problems): void {
  if (settings.stomp_membership_sync_enabled && !settings.stomp_enabled) {
    const message = 'has no effect without stomp_enabled. Members are polled.';
    problems.at('stomp_membership_sync_enabled').warn(message);
  }
  if (settings.stomp_enabled && !settings.waldur_api_token) {
    const message =
      "cannot work with OIDC alone, as the broker's passcode is a token. A is polled until waldur_api_token is set.";
    problems.at('stomp_enabled').warn(message);
  }
}

export function sourceOf(settings: LoginSettings): Connection {
  return {
    side: 'source',
    baseUrl: settings.waldur_api_url,
    credentials: credentialsOf(settings),
    tls: { verify: settings.verify_ssl, caFile: settings.ca_file },
  };
}

function credentialsOf(settings: LoginSettings): Credentials {
  const { waldur_api_token: token, waldur_api_token_file: tokenFile } = settings;
  if (token) return { token, tokenFile };
  const {
    oidc_token_url: tokenUrl = '',
    oidc_client_id: clientId = '',
    oidc_client_secret: clientSecret = '',
  } = settings;
  return { tokenUrl, clientId, clientSecret };
}

function componentsOf({ backend_components }: OfferingSettings): ComponentMap {
  const factors = Object.entries(backend_components).map(([source, { target_components }]) => {
    const targets = Object.entries(target_components).map(
      ([type, { factor }]) => [type, factor] as const,
    );
    return [source, Object.fromEntries(targets)] as const;
  });
  const combining = Object.entries(backend_components).flatMap(([source, { combine_usage }]) =>
    combine_usage ? [[source, combine_usage] as const] : [],
  );
  return new ComponentMap(Object.fromEntries(factors), Object.fromEntries(combining));
}

/** Undefined if a component has `target_components`, whose factors are then the whole conversion. */
function unitFactorsOf(settings: OfferingSettings, problems: Problems) {
  const components = Object.entries(settings.backend_components);
  const [mapped] =
    components.find(([, { target_components }]) => Object.keys(target_components).length > 0) ?? [];
  if (mapped === undefined) {
    const factors = components.map(([type, each]) => [type, { [type]: each.unit_factor }] as const);
    return new ComponentMap(Object.fromEntries(factors));
  }
  for (const [type] of components.filter(([, { unit_factor }]) => unit_factor !== 1)) {
    const message = `has no effect, since ${mapped} has target_components. Use \`factor\` under \`target_components\`.`;
    problems.at('backend_components', type, 'unit_factor').warn(message);
  }
  return undefined;
}

/** The keys that say where A's broker is, beside the address of its API. */
export const brokerSchema = offeringSchema.pick({
  stomp_ws_host: true,
  stomp_ws_port: true,
  stomp_ws_path: true,
  websocket_use_tls: true,
});

export function brokerUrlOf(
  settings: z.output<typeof brokerSchema> & { waldur_api_url: string },
): string {
  const {
    waldur_api_url: api,
    stomp_ws_host: host,
    stomp_ws_port: port,
    stomp_ws_path: path,
  } = settings;
  const isBesidePlainApi = api.startsWith('http:') && !host && !port;
  return brokerUrl(api, {
    useTls: settings.websocket_use_tls ?? !isBesidePlainApi,
    host,
    port: port === 0 ? undefined : port,
    path,
  });
}
