import {
  ofProject,
  type Project,
  type ProjectDetails,
  type ProjectDifference,
} from 'waldur-site-agent/plugin';
import { findProjects, relink, type TargetProject } from '../projects.js';
import { SubDomains } from '../sub-domains.js';
import type { Target } from '../target.js';
import { sameDescription } from './descriptions.js';
import { endDateToB, ownUserFor } from './end-dates.js';
import { compareProjectEnds } from './project-end-dates.js';

export async function inspectProjects(target: Target, projects: Project[]) {
  const counterpartsOf = await findProjects(target, projects);
  const subDomains = new SubDomains(target);
  const readable = (project: Project) => {
    try {
      return counterpartsOf(project);
    } catch {
      // The same error is thrown below, for this project alone.
      return [];
    }
  };
  const ownUser = await ownUserFor(target, projects.flatMap(readable));

  return (project: ProjectDetails): ProjectDifference => {
    const rows = counterpartsOf(project);
    const [first] = rows;
    if (!first) return {};
    // A duplicate of the project holds resources too, so it must not end early either.
    const ends = rows.map((row) => ({ row, ...compareProjectEnds(target, project, row, ownUser) }));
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
        await copyMetadata(target, project, first, subDomains);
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

/** The name is never copied, and a description is never cleared. */
async function copyMetadata(
  { waldur, context }: Target,
  project: ProjectDetails,
  row: TargetProject,
  subDomains: SubDomains,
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
      (await subDomains.fieldFor(scienceCode))),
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
