import { readFile } from 'node:fs/promises';
import { program } from 'commander';
import { parse } from 'yaml';
import { compareContracts } from './openapi/compare.js';
import type { Document } from './openapi/document.js';

async function download(url: string): Promise<string> {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`the server answered ${response.status}`);
  return response.text();
}

async function load(source: string): Promise<Document> {
  try {
    const text = /^https?:/.test(source) ? await download(source) : await readFile(source, 'utf8');
    const document = parse(text, { maxAliasCount: -1, uniqueKeys: false }) as Partial<Document>;
    if (!document.paths || !document.info) throw new Error('it is not an OpenAPI document');
    return document as Document;
  } catch (error) {
    const cause = error instanceof Error ? error.message : String(error);
    return program.error(`Cannot read ${source}: ${cause}`, { exitCode: 2 });
  }
}

await program
  .name('npm run openapi:check --')
  .description("Compares the agent's API contract with a Waldur's published schema.")
  .argument('<file or URL>', 'the published schema, such as https://waldur.example.org/api/schema/')
  .option('--contract <file>', 'the contract to check', 'openapi/waldur.yaml')
  .action(async (source: string, options: { contract: string }) => {
    const [ours, theirs] = await Promise.all([load(options.contract), load(source)]);
    const { differences, tooNew } = compareContracts(ours, theirs);
    for (const difference of differences) console.log(difference);
    console.log(
      `Waldur ${theirs.info.version}: ${differences.length} differences; ` +
        `${tooNew.length} items came in later releases and were not compared.`,
    );
    process.exitCode = differences.length > 0 ? 1 : 0;
  })
  .parseAsync();
