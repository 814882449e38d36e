const asModule = (code) => `data:text/javascript,${encodeURIComponent(code)}`;

/** An environment in which a Node process fails as soon as it imports a matching package. */
export function refusingImports(pattern) {
  const hooks = asModule(`export function resolve(name, context, next) {
    if (${pattern}.test(name)) throw new Error('Loaded ' + name);
    return next(name, context);
  }`);
  const register = `import { register } from 'node:module'; register(${JSON.stringify(hooks)});`;
  return { NODE_OPTIONS: `--import ${asModule(register)}` };
}
