import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { Command } from 'commander';
import { ExplainedError } from '../../runtime/errors.js';
import { nearest } from '../../runtime/spelling.js';
import { alignColumns } from '../../runtime/terminal.js';
import { example } from './options.js';

const manifest = createRequire(import.meta.url).resolve('waldur-site-agent/package.json');

/** Where the manual is, in the installed package. */
const MANUAL_FOLDER = join(dirname(manifest), 'docs');

/** The runbook's entries in Markdown, by code. Each is a section with a heading of the third level. */
export function readRunbook(): Map<string, string> {
  const sections = readFileSync(join(MANUAL_FOLDER, 'runbook.md'), 'utf8').split(/^(?=#{2,3} )/m);
  const entries = sections.flatMap((section) => {
    const [, code, text] = /^### (\S+)\s+(.*)$/s.exec(section) ?? [];
    return code && text ? [[code, text.trim()] as const] : [];
  });
  return new Map(entries);
}

export function explainCommand(): Command {
  return new Command('explain')
    .description(
      'Says what a finding means and what to do about it. Without a code, lists them all. Exits 1 for an unknown code.',
    )
    .argument('[code]', 'as shown in brackets by status and diagnostics, or in the log')
    .addHelpText('after', example('waldur-site-agent explain orphan'))
    .action((code: string | undefined) => {
      const entries = readRunbook();
      const text = code === undefined ? listOf(entries) : entryOf(entries, code);
      console.log(`${text}\n\nThe manual is in ${MANUAL_FOLDER}.`);
    });
}

function listOf(entries: Map<string, string>): string {
  const firstSentence = (text: string) =>
    plain(text)
      .replaceAll('\n', ' ')
      .split(/(?<=\.) /)[0] ?? '';
  return alignColumns([...entries].map(([code, text]) => [code, firstSentence(text)])).join('\n');
}

function entryOf(entries: Map<string, string>, given: string): string {
  const code = given.toLowerCase().replace(/^\[|\]$/g, '');
  const entry = entries.get(code);
  if (entry) return `${code}\n\n${plain(entry)}`;
  const codes = [...entries.keys()];
  const guess = nearest(code, codes) ?? codes.find((each) => each.includes(code));
  throw new ExplainedError(
    `No finding has the code "${given}". ${guess ? `Did you mean ${guess}? ` : ''}Run \`waldur-site-agent explain\` to list them all.`,
  );
}

/** A terminal cannot follow a link, so it is replaced by the name of its page. */
function plain(markdown: string): string {
  return markdown
    .replace(/\[([^\]]+)\]\(#([^)]+)\)/g, (_, text: string, code: string) =>
      text.includes(code) ? text : `${text} (${code})`,
    )
    .replace(/\[([^\]]+)\]\(([^)#]+)[^)]*\)/g, '$1 ($2)');
}
