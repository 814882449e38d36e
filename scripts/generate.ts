/** Writes the generated files or, with `--check`, fails if one is out of date. */
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import openapiTS, { astToString } from 'openapi-typescript';
import { configJsonSchema } from '../src/config/json-schema.js';
import { withConfigReference } from './config-reference.js';

const root = new URL('../', import.meta.url);

async function apiTypes(document: string): Promise<string> {
  const types = astToString(await openapiTS(new URL(document, root)));
  return `// Generated from ${document} by \`npm run generate\`. Do not edit.\n\n${types}`;
}

const files = {
  'openapi/waldur.gen.ts': await apiTypes('openapi/waldur.yaml'),
  'docs/configuration.md': await withConfigReference(
    readFileSync(new URL('docs/configuration.md', root), 'utf8'),
  ),
  'config/config.schema.json': `${JSON.stringify(await configJsonSchema(), null, 2)}\n`,
};

for (const [name, content] of Object.entries(files)) {
  const file = new URL(name, root);
  if (existsSync(file) && readFileSync(file, 'utf8') === content) continue;
  if (process.argv.includes('--check')) {
    console.error(`${name} is out of date. Run \`npm run generate\`.`);
    process.exitCode = 1;
  } else writeFileSync(file, content);
}
