import { writeFileSync } from 'node:fs';
import { isStaging } from './staging.js';

const cell = (text) => text.replaceAll('|', '\\|').replaceAll('\n', ' ');

/** Writes the scenarios' results, with what each noted, to `e2e-report.md`. */
export class MarkdownReport {
  onTestRunEnd(modules) {
    const ours = modules.filter(({ project }) => project.name === 'e2e');
    if (ours.length === 0) return;
    const rows = ours.flatMap((module) =>
      [...module.children.allTests()].map((test) => {
        const { state, errors = [], note } = test.result();
        const problems = [...errors, ...(test.parent.errors?.() ?? []), ...module.errors()];
        const notes = [note, ...[...test.annotations(), ...problems].map(({ message }) => message)];
        const seconds = ((test.diagnostic()?.duration ?? 0) / 1000).toFixed(1);
        const details = [...new Set(notes.filter(Boolean))].map(cell).join('<br>');
        return `| ${cell(test.fullName)} | ${problems.length > 0 ? 'failed' : state} | ${seconds} | ${details} |`;
      }),
    );
    const servers = isStaging ? 'the servers of WALDUR_E2E_CONFIG' : 'the sandbox';
    const lines = [
      '# Federation end-to-end report',
      '',
      `Run against ${servers} at ${new Date().toISOString()}.`,
      '',
      '| Scenario | Result | Seconds | Notes |',
      '| --- | --- | --- | --- |',
      ...rows,
    ];
    writeFileSync(process.env.WALDUR_E2E_REPORT ?? 'e2e-report.md', `${lines.join('\n')}\n`);
  }
}
