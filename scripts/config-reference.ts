import { format, resolveConfig } from 'prettier';
import { bundledPlugins, loadPlugin } from '../src/backend/loading.js';
import { componentSchema, configSchema, offeringSchema } from '../src/config/schema.js';
import { shapeOf, type Shape } from '../src/config/shape.js';
import { groupBy } from '../src/runtime/collections.js';

const START = '<!-- From here on, `npm run generate` writes this page from the schemas. -->';

interface Place {
  /** Where its keys stand, such as "In an offering". */
  place: string;
  shape: Shape;
}

interface Section extends Place {
  title: string;
  introduction: string;
}

interface NamedPlugin {
  name: string;
  plugin: Awaited<ReturnType<typeof loadPlugin>>;
}

const CORE_SECTIONS: Section[] = [
  {
    title: 'Top-level keys',
    place: 'At the top level',
    introduction: 'These keys apply to all offerings.',
    shape: shapeOf(configSchema),
  },
  {
    title: 'Keys of an offering',
    place: 'In an offering',
    introduction: `Each item of \`offerings\` takes these keys. \`backend_type\` turns nothing on by itself:
the agent handles orders, usage or members only if the \`_backend\` key for that work is set.
[Events](events.md#the-brokers-address) gives the defaults for the broker's address.`,
    shape: shapeOf(offeringSchema),
  },
  {
    title: 'Keys of a component',
    place: 'In a component',
    introduction: `Each item of \`backend_components\` takes these keys. Those from \`limit\` on only describe
the component on A, and only \`waldur_site_load_components\` reads them.`,
    shape: shapeOf(componentSchema),
  },
];

const BACKEND_INTRODUCTIONS: Record<string, string> = {
  slurm: `[Slurm](slurm.md) explains how these keys work together.`,
  waldur: `These keys describe B. Without \`target_plan_uuid\`, the agent orders the plan that has the same
name as A's plan, and [never guesses](orders.md) among several others.
\`order_poll_timeout\` never fails an order. Keep
\`order_settle_seconds\` [above the longest time](reliability.md#their-limits) that B lets a request
run. [Members](members.md) explains the keys about people and end dates.`,
};

const WITHOUT_EFFECT = `The agent accepts the following keys so that existing configs still load, but it does not act
on them. It warns if one of them has any value other than its default.`;

const VARIABLES_WITHOUT_EFFECT = `Later releases of the Python agent also read variables that start with \`WALDUR_SITE_AGENT_STOMP_\`
or \`WALDUR_SITE_AGENT_RESOURCE_STATUS_\`. This agent ignores them without a warning, except for the
one that is listed under [Environment](#environment).`;

/** The page with its tables of keys, and its list of those without effect, written anew. */
export async function withConfigReference(page: string): Promise<string> {
  const plugins = await distinctPlugins();
  const sections = [...CORE_SECTIONS, ...plugins.map(backendSection)];
  const services = await Promise.all(plugins.map(servicePlaces));
  const text = [
    page.split(START)[0],
    START,
    ...sections.flatMap(tableOf),
    '## Keys without effect',
    WITHOUT_EFFECT,
    [...sections, ...services.flat()].flatMap(inertItemsOf).join('\n'),
    VARIABLES_WITHOUT_EFFECT,
  ].join('\n\n');
  return format(text, { ...(await resolveConfig(import.meta.filename)), parser: 'markdown' });
}

/** A plugin that has several names is listed under the first. */
async function distinctPlugins(): Promise<NamedPlugin[]> {
  const bySettings = new Map<unknown, NamedPlugin>();
  for (const name of bundledPlugins()) {
    const plugin = await loadPlugin(name);
    if (!bySettings.has(plugin.settings)) bySettings.set(plugin.settings, { name, plugin });
  }
  return [...bySettings.values()];
}

function backendSection({ name, plugin }: NamedPlugin): Section {
  return {
    title: `\`backend_settings\` of \`${name}\``,
    place: `In the \`backend_settings\` of \`${name}\``,
    introduction: BACKEND_INTRODUCTIONS[name] ?? '',
    shape: shapeOf(plugin.settings),
  };
}

/** A service has a config file of its own, whose other keys are described on the backend's page. */
async function servicePlaces({ name, plugin }: NamedPlugin): Promise<Place[]> {
  const service = await plugin.service?.();
  const place = `In the config file of the service \`${name}\``;
  return service ? [{ place, shape: shapeOf(service.settings) }] : [];
}

interface Key {
  name: string;
  isRequired: boolean;
  shape: Shape;
}

function keysOf({ properties = {}, required = [] }: Shape, prefix = ''): Key[] {
  return Object.entries(properties).flatMap(([key, shape]) =>
    shape.properties
      ? keysOf(shape, `${prefix}${key}.`)
      : { name: `\`${prefix}${key}\``, isRequired: required.includes(key), shape },
  );
}

/** Nothing if none of the section's keys has an effect. */
function tableOf(section: Section): string[] {
  const rows = keysOf(section.shape)
    .filter(({ shape }) => !shape.inert)
    .map(({ name, isRequired, shape }) => {
      const usual = isRequired ? 'required' : spell(shape.default);
      const choices = shape.enum ? ` One of ${shape.enum.map(spell).join(', ')}.` : '';
      return `| ${name} | ${usual} | ${shape.description ?? ''}${choices} |`;
    });
  if (rows.length === 0) return [];
  const table = ['| Key | Default | Meaning |', '|-|-|-|', ...rows].join('\n');
  return [`## ${section.title}`, section.introduction, table];
}

/** One item for all the keys of a section that are ignored for the same reason. */
function inertItemsOf(section: Place): string[] {
  const inert = keysOf(section.shape).filter(({ shape }) => shape.inert);
  const byReason = groupBy(inert, ({ shape }) => shape.description ?? '');
  return [...byReason].map(([description, keys]) => {
    const names = keys.map(({ name }) => name).join(', ');
    return `- **${section.place}:** ${names}. ${description.replace('Has no effect. ', '')}`;
  });
}

function spell(value: unknown): string {
  if (value === undefined || value === '' || typeof value === 'object') return '';
  return `\`${typeof value === 'string' ? value : JSON.stringify(value)}\``;
}
