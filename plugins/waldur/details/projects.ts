import { parseFragment, type DefaultTreeAdapterTypes } from 'parse5';
import {
  ofProject,
  type Project,
  type ProjectDetails,
  type ProjectDifference,
} from 'waldur-site-agent/plugin';
import { projectLink, subDomainFinder, type TargetProject } from '../projects.js';
import type { Target } from '../target.js';
import { compareProjectEnds, endDateToB, noteStandoff, ownUserFor } from './end-dates.js';

export async function inspectProjects(target: Target, projects: Project[]) {
  const { counterpartsOf, rows: all } = await target.projects.find(projects);
  const subDomainFor = subDomainFinder(target);
  const ownUser = await ownUserFor(target, all);

  return (project: ProjectDetails): ProjectDifference => {
    const rows = counterpartsOf(project);
    const [first] = rows;
    if (!first) return {};
    // A duplicate of the project holds resources too, so it must not end early either.
    const ends = rows.map((row) => ({ row, ...compareProjectEnds(target, project, row, ownUser) }));
    for (const { row, standoff } of ends) noteStandoff(target, row, standoff);
    const copies = ends.flatMap(({ row, onB }) =>
      onB === undefined ? [] : copyEndDate(target, project, row, onB),
    );
    return {
      endDate: ends[0]?.onA,
      ...(copies.length > 0 && {
        pushEndsEarlier: copies.some(({ endsEarlier }) => endsEarlier),
        async pushEndDate() {
          for (const { push } of copies) await push();
        },
      }),
      async push() {
        await relink(target, project, first);
        await target.context.findings.judging(['details-not-copied'], project.uuid, () =>
          copyMetadata(target, project, first, subDomainFor),
        );
      },
    };
  };
}

export function copyEndDate(
  target: Target,
  project: Project,
  row: TargetProject,
  end_date: string | null,
) {
  const change = endDateToB(target, ofProject(project, row.uuid), row, end_date);
  const input = { path: { uuid: row.uuid }, body: { end_date } };
  return {
    endsEarlier: change.risk !== undefined,
    push: () =>
      target.context.optional.apply(change, () =>
        target.waldur.write('patch', '/api/projects/{uuid}/', input),
      ),
  };
}

/** Brings the link up to date after the project has moved on A, so that the Python agent finds it too. */
async function relink(target: Target, project: Project, row: TargetProject): Promise<void> {
  const backend_id = projectLink(project);
  if (row.backend_id === backend_id) return;
  const input = { path: { uuid: row.uuid }, body: { backend_id } };
  await target.context.optional.apply(
    {
      side: 'target',
      kind: 'link',
      action: "Bringing a project's link up to date",
      subject: ofProject(project, row.uuid),
      from: row.backend_id,
      to: backend_id,
      reason: 'The project has moved to another organisation on A.',
    },
    () => target.waldur.write('patch', '/api/projects/{uuid}/', input),
  );
}

/** The name is never copied, and a description is never cleared. */
async function copyMetadata(
  { waldur, context }: Target,
  project: ProjectDetails,
  row: TargetProject,
  subDomainFor: ReturnType<typeof subDomainFinder>,
) {
  const { description, oecdCode, isIndustry, scienceCode } = project;
  // A field that either side hides is skipped. It could never be seen to agree, and would be sent
  // on every pass.
  const differs = <Value>(onA: Value | undefined, onB: Value | undefined): onA is Value =>
    onA !== undefined && onB !== undefined && onA !== onB;
  const hasNewDescription =
    description !== '' && !sameDescription(description, row.description ?? description);
  const body = {
    ...(hasNewDescription && { description }),
    ...(differs(oecdCode, row.oecd_fos_2007_code) && { oecd_fos_2007_code: oecdCode || null }),
    ...(differs(isIndustry, row.is_industry) && { is_industry: isIndustry }),
    ...(differs(scienceCode, row.science_sub_domain_code ?? '') &&
      (await subDomainFor(project, scienceCode))),
  };
  const shown = Object.entries({
    // A description may name people, so only its length is shown.
    description: [row.description ?? '', description].map(({ length }) => `${length} characters`),
    oecd_fos_2007_code: [row.oecd_fos_2007_code, oecdCode],
    is_industry: [row.is_industry, isIndustry],
    science_sub_domain: [row.science_sub_domain_code ?? '', scienceCode],
  }).filter(([name]) => name in body);
  if (shown.length === 0) return;
  await context.optional.apply(
    {
      side: 'target',
      kind: 'metadata',
      action: "Copying a project's metadata",
      subject: ofProject(project, row.uuid),
      from: Object.fromEntries(shown.map(([name, [onB]]) => [name, onB])),
      to: Object.fromEntries(shown.map(([name, [, onA]]) => [name, onA])),
      reason: 'These fields differ on A, which takes precedence.',
    },
    () => waldur.write('patch', '/api/projects/{uuid}/', { path: { uuid: row.uuid }, body }),
  );
}

/**
 * Waldur's HTML cleaning removes these tags with their content. Of other tags that it removes, it
 * keeps the content.
 */
const DROPPED_WHOLE = ['script', 'style'];

/**
 * Waldur stores a description as cleaned HTML, so `R&D a<b` comes back as `R&amp;D a`. Two are the
 * same if their text and web links are; otherwise one that B alters would be sent on every pass.
 */
function sameDescription(one: string, other: string): boolean {
  if (one === other) return true;
  const read = (html: string) => contentOf(parseFragment(html)).replace(/\s+/g, ' ').trim();
  return read(one) === read(other);
}

function contentOf(node: DefaultTreeAdapterTypes.Node): string {
  if ('value' in node) return node.value;
  if (!('childNodes' in node) || DROPPED_WHOLE.includes(node.nodeName)) return '';
  const attributes = node.nodeName === 'a' && 'attrs' in node ? node.attrs : [];
  const link = attributes.find(({ name, value }) => name === 'href' && /^https?:/.test(value));
  return (link?.value ?? '') + node.childNodes.map(contentOf).join('');
}
