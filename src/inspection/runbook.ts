import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const manifest = createRequire(import.meta.url).resolve('waldur-site-agent/package.json');

/** Where the manual is, in the installed package. */
export const MANUAL_FOLDER = join(dirname(manifest), 'docs');

/** The runbook's entries in Markdown, by code. Each is a section with a heading of the third level. */
export function readRunbook(): Map<string, string> {
  const sections = readFileSync(join(MANUAL_FOLDER, 'runbook.md'), 'utf8').split(/^(?=#{2,3} )/m);
  const entries = sections.flatMap((section) => {
    const [, code, text] = /^### (\S+)\s+(.*)$/s.exec(section) ?? [];
    return code && text ? [[code, text.trim()] as const] : [];
  });
  return new Map(entries);
}
