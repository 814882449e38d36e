import path from 'node:path';

const root = path.resolve(import.meta.dirname, '..');

/** Each folder of `src` may import from those after it. docs/architecture.md lists them in this order. */
export const FOLDERS = [
  ...['cli', 'testing', 'agent', 'inspect'],
  ...['repairs', 'imports', 'members', 'details', 'orders', 'usage', 'links'],
  ...['offering', 'events', 'config', 'backend', 'waldur', 'report', 'runtime'],
];

const below = (folder) => FOLDERS.slice(FOLDERS.indexOf(folder) + 1);

/** What each layer may import, besides itself. */
const allowed = {
  ...Object.fromEntries(FOLDERS.map((folder) => [folder, below(folder)])),
  plugin: below('events'),
  internal: below('config'),
  waldur: ['openapi', ...below('waldur')],
  sandbox: ['openapi'],
  'plugins/waldur-identity-bridge': ['plugins/waldur'],
};

function layerOf(file) {
  const [top, name] = path.relative(root, file).split(path.sep);
  if (top === 'src') return path.parse(name).name;
  return top === 'plugins' ? `plugins/${name}` : top;
}

function mayImport(file, specifier) {
  const from = layerOf(file);
  if (from === 'scripts') return true;
  if (/^(waldur-site-agent|#internal)/.test(specifier)) return from.startsWith('plugins/');
  if (!specifier.startsWith('.')) return true;
  const to = layerOf(path.resolve(path.dirname(file), specifier));
  return to === from || (allowed[from] ?? []).includes(to);
}

export const importDirections = {
  meta: {
    type: 'problem',
    messages: { wrongWay: '{{from}} may not import {{specifier}}; see docs/architecture.md.' },
  },
  create(context) {
    function check({ source }) {
      if (typeof source?.value !== 'string' || mayImport(context.filename, source.value)) return;
      const data = { from: layerOf(context.filename), specifier: source.value };
      context.report({ node: source, messageId: 'wrongWay', data });
    }
    return {
      ImportDeclaration: check,
      ImportExpression: check,
      ExportAllDeclaration: check,
      ExportNamedDeclaration: check,
    };
  },
};
