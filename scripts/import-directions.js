import path from 'node:path';

const root = path.resolve(import.meta.dirname, '..');

const BASE = ['waldur', 'report', 'changes', 'engine', 'telemetry'];

/** What each layer may import, besides itself. docs/architecture.md draws the same picture. */
const allowed = {
  cli: ['testing', 'agent', 'inspection', 'processors', 'source', 'config', 'backend', ...BASE],
  testing: ['agent', 'config', 'backend', ...BASE],
  agent: ['processors', 'source', 'events', 'config', 'backend', ...BASE],
  inspection: ['source', 'config', 'backend', ...BASE],
  processors: ['source', 'backend', ...BASE],
  source: ['config', 'backend', ...BASE],
  events: ['config', 'backend', ...BASE],
  plugin: ['config', 'backend', ...BASE],
  internal: ['backend', ...BASE],
  config: ['backend', ...BASE],
  backend: BASE,
  waldur: ['openapi', ...BASE],
  report: ['engine', 'telemetry'],
  changes: ['report', 'engine', 'telemetry'],
  engine: ['telemetry'],
  telemetry: [],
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
