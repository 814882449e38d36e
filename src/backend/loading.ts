import { readdirSync } from 'node:fs';
import { ExplainedError } from '../telemetry/errors.js';
import type { Plugin } from './plugin.js';

const BUNDLED = new URL('../../plugins/', import.meta.url);

export function bundledPlugins(): string[] {
  return readdirSync(BUNDLED, { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map((entry) => entry.name);
}

export async function loadPlugin(name: string): Promise<Plugin> {
  const installed = bundledPlugins();
  const bundled = installed.find((each) => each === name.toLowerCase());
  if (!bundled) {
    throw new ExplainedError(
      `There is no backend named "${name}". Installed backends: ${installed.join(', ')}.`,
    );
  }
  const module = (await import(new URL(`${bundled}/index.js`, BUNDLED).href)) as {
    default: Plugin;
  };
  return module.default;
}
