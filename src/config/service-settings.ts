import type { Service } from '../backend/service.js';
import { checkProxies } from './environment.js';
import { ConfigError, Findings } from './findings.js';
import { readConfigText } from './load.js';
import { SettingsReader } from './reader.js';
import type { Environment } from './scalars.js';
import { shapeOf } from './shape.js';
import { validate } from './validate.js';
import { Leaf, parseTree, type Tree } from './yaml-tree.js';

/** Reads a service's own config file, with the agent's leniency and messages. */
export function loadServiceSettings(service: Service, file: string, environment: Environment) {
  const { settings: schema, variables = {} } = service;
  const findings: Findings = new Findings(file);
  const tree = parseTree(readConfigText(file), findings);
  if (!(tree instanceof Map))
    findings.abort('The file holds no settings. Write them as keys with values.');
  for (const [variable, key] of Object.entries(variables)) {
    if (environment[variable]) override(tree, key.split('.'), `\${${variable}}`);
  }
  const reader = new SettingsReader(findings, environment);
  const settings = validate(schema, reader.read(tree, shapeOf(schema), []), [], findings);
  const proxy = settings ? service.process?.(settings).proxy : undefined;
  const secrets = [...reader.secrets, ...checkProxies(proxy, environment, findings)];
  if (!settings || findings.hasErrorsUnder([])) throw new ConfigError(findings.inFileOrder());
  return { settings, secrets, warnings: findings.inFileOrder() };
}

function override(mapping: Map<string, Tree>, [key = '', ...rest]: string[], text: string): void {
  if (rest.length === 0) {
    mapping.set(key, new Leaf(text, text));
    return;
  }
  const child = mapping.get(key);
  const inner = child instanceof Map ? child : new Map<string, Tree>();
  mapping.set(key, inner);
  override(inner, rest, text);
}
