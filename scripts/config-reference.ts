import { format, resolveConfig } from 'prettier';
import { bundledPlugins, loadPlugin } from '../src/backend/loading.js';
import { componentSchema, configSchema, offeringSchema } from '../src/config/schema.js';
import { shapeOf, type Shape } from '../src/config/shape.js';

const START = '<!-- From here on, `npm run generate` writes this page from the schemas. -->';

/** The page with its tables of keys written anew. */
export async function withConfigReference(page: string): Promise<string> {
  const sections: [string, Shape][] = [
    ['Top-level keys', shapeOf(configSchema)],
    ['Keys of an offering', shapeOf(offeringSchema)],
    ['Keys of a component', shapeOf(componentSchema)],
  ];
  const seen = new Set<unknown>();
  for (const name of bundledPlugins()) {
    const { settings } = await loadPlugin(name);
    if (seen.has(settings)) continue;
    seen.add(settings);
    sections.push([`\`backend_settings\` of \`${name}\``, shapeOf(settings)]);
  }
  const tables = sections.map(([title, shape]) =>
    [`## ${title}`, '', '| Key | Default | Meaning |', '|-|-|-|', ...rowsOf(shape, '')].join('\n'),
  );
  const text = [page.split(START)[0], START, ...tables].join('\n\n');
  return format(text, { ...(await resolveConfig(import.meta.filename)), parser: 'markdown' });
}

function rowsOf({ properties = {}, required = [] }: Shape, prefix: string): string[] {
  return Object.entries(properties).flatMap(([key, shape]) => {
    if (shape.properties) return rowsOf(shape, `${prefix}${key}.`);
    const usual = required.includes(key) ? 'required' : spell(shape.default);
    const choices = shape.enum ? ` One of ${shape.enum.map(spell).join(', ')}.` : '';
    return `| \`${prefix}${key}\` | ${usual} | ${shape.description ?? ''}${choices} |`;
  });
}

function spell(value: unknown): string {
  if (value === undefined || typeof value === 'object') return '';
  return `\`${typeof value === 'string' ? value : JSON.stringify(value)}\``;
}
