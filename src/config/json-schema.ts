import { z } from 'zod';
import { bundledPlugins, loadPlugin } from '../backend/loading.js';
import { groupBy } from '../runtime/collections.js';
import { BACKEND_KEYS } from './plugins.js';
import { configSchema } from './schema.js';
import type { Shape } from './shape.js';

/** Such an offering leaves most of its keys to A. */
const IS_SERVED = {
  required: ['configuration_source'],
  properties: { configuration_source: { const: 'waldur' } },
};

/** A JSON Schema for editors. An offering has the settings of every plugin that it names. */
export async function configJsonSchema(plugins = bundledPlugins()): Promise<object> {
  const loaded = await Promise.all(
    plugins.map(async (name) => ({ name, plugin: await loadPlugin(name) })),
  );
  const byBackend = [...groupBy(loaded, ({ plugin }) => plugin)].map(([plugin, names]) => ({
    if: {
      anyOf: ['backend_type', ...BACKEND_KEYS].map((key) => ({
        required: [key],
        properties: { [key]: { enum: names.map(({ name }) => name) } },
      })),
      not: IS_SERVED,
    },
    then: {
      properties: { backend_settings: forEditors(plugin.settings) },
    },
  }));
  const schema = forEditors(configSchema);
  const offering = schema.properties?.offerings?.items ?? {};
  // A served offering may pin one key of a component, and leave the rest to A.
  const component = offering.properties?.backend_components?.additionalProperties;
  const required = typeof component === 'object' ? component.required : undefined;
  if (typeof component === 'object') delete component.required;
  const whole = { backend_components: { additionalProperties: { required } } };
  Object.assign(offering, {
    required: ['waldur_api_url'],
    if: IS_SERVED,
    else: { required: offering.required, properties: whole },
    allOf: byBackend,
  });
  return {
    $schema: 'https://json-schema.org/draft/2020-12/schema',
    title: 'waldur-site-agent config',
    ...schema,
  };
}

const LOADER_MARKS = [
  'secret',
  'file',
  'inert',
  'aliases',
  'prose',
  'mayBeEmpty',
  'harmless',
  'address',
  'stock',
];

/**
 * Removes the keywords that only the loader uses. A secret that `<key>_file` may supply is not
 * marked as required.
 */
function forEditors(schema: z.ZodType): Shape {
  const converted = z.toJSONSchema(schema, {
    io: 'input',
    unrepresentable: 'any',
    override({ jsonSchema: node }) {
      for (const mark of LOADER_MARKS) Reflect.deleteProperty(node, mark);
      node.required &&= node.required.filter((key) => !node.properties?.[`${key}_file`]);
    },
  });
  delete converted.$schema;
  return converted as Shape;
}
