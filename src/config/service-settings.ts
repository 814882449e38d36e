import type { Service } from '../backend/service.js';
import { parseJson } from '../waldur/replies.js';
import { isRecord } from '../waldur/values.js';
import { checkProxies } from './environment.js';
import { readConfigText } from './load.js';
import { ConfigError, Problems, type Problem } from './problems.js';
import { SettingsReader } from './reader.js';
import type { Environment } from './scalars.js';
import { childShape, shapeAt, shapeOf, validate, type Shape } from './shape.js';
import { parseTree, treeOf, type Tree } from './yaml.js';

type Mapping = Map<string, Tree>;

/**
 * Reads a service's own config file, with the agent's leniency and messages. With no file, it reads
 * the variables that the service takes in its place.
 */
export function loadServiceSettings(
  service: Service,
  file: string | undefined,
  environment: Environment,
) {
  const { settings: schema } = service;
  const shape = shapeOf(schema);
  const problems: Problems = new Problems(file ?? 'environment');
  const withoutFile = file === undefined ? service.withoutFile : undefined;
  const variables = { ...withoutFile?.variables, ...service.variables };

  const tree =
    file === undefined
      ? treeOf(withoutFile?.settings ?? {})
      : parseTree(readConfigText(file), problems);
  if (!(tree instanceof Map))
    problems.abort('The file holds no settings. Write them as keys with values.');
  for (const [variable, key] of Object.entries(variables)) {
    const [text, at] = [environment[variable], key.split('.')];
    if (!text) continue;
    const isMapping = shapeAt(shape, at).type === 'object';
    override(
      tree,
      at,
      isMapping ? jsonMapping(text, problems.at(...at)) : treeOf(`\${${variable}}`),
    );
  }
  for (const [variable, why] of Object.entries(withoutFile?.ignored ?? {}))
    if (environment[variable]) problems.at(variable).warn(`has no effect. ${why}`);

  const reader = new SettingsReader(environment);
  const values = reader.read(tree, shape, problems);
  reportEmptyValues(tree, values, shape, problems);
  const settings = validate(schema, values, problems);
  const proxy = settings ? service.process?.(settings).proxy : undefined;
  const secrets = [...reader.secrets, ...checkProxies(proxy, environment, problems)];
  const found = problems
    .inFileOrder()
    .map((problem) => (withoutFile ? namedByVariable(problem, variables, environment) : problem));
  if (!settings || problems.hasErrors()) throw new ConfigError(found);
  return { settings, secrets, warnings: found };
}

/** The keys at the top of a config file. Throws a `ConfigError` if it is not readable YAML. */
export function topLevelKeys(file: string): string[] {
  const tree = parseTree(readConfigText(file), new Problems(file));
  return tree instanceof Map ? [...tree.keys()] : [];
}

function jsonMapping(text: string, problems: Problems): Tree {
  const value = parseJson(text);
  if (isRecord(value)) return treeOf(value);
  problems.error('is not a JSON object. Write it like {"name": "value"}.');
  return new Map();
}

function override(mapping: Mapping, [key = '', ...rest]: string[], value: Tree): void {
  if (rest.length === 0) {
    mapping.set(key, value);
    return;
  }
  const child = mapping.get(key);
  const inner = child instanceof Map ? child : new Map<string, Tree>();
  mapping.set(key, inner);
  override(inner, rest, value);
}

/**
 * The reader drops a key that has no value, so that its default applies. A name that the operator
 * has chosen has no default and would vanish. A schema's `ifEmpty` marks a default that is a risk.
 */
function reportEmptyValues(tree: Tree, values: unknown, shape: Shape, problems: Problems): void {
  if (!(tree instanceof Map) || !isRecord(values)) return;
  for (const [key, branch] of tree) {
    const child: (Shape & { ifEmpty?: string }) | undefined = childShape(shape, key);
    if (!child) continue;
    const here = problems.at(key);
    if (Object.hasOwn(values, key)) reportEmptyValues(branch, values[key], child, here);
    else if (!shape.properties) here.error('is empty. Give it a value, or remove it.');
    else if (child.ifEmpty) here.warn(`is empty. ${child.ifEmpty}`);
  }
}

/** An operator who has no file knows a setting only by its variable. */
function namedByVariable(
  problem: Problem,
  variables: Record<string, string>,
  environment: Environment,
): Problem {
  const matches = Object.entries(variables).filter(([, key]) =>
    `${problem.key}.`.startsWith(`${key}.`),
  );
  const match = matches.findLast(([variable]) => environment[variable]) ?? matches[0];
  return match ? { ...problem, key: problem.key.replace(match[1], match[0]) } : problem;
}
