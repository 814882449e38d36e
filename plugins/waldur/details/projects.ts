import type { Project, ProjectDetails, ProjectFinding } from 'waldur-site-agent/plugin';
import { findProjects, type TargetProject } from '../projects.js';
import { SubDomains } from '../sub-domains.js';
import type { Target } from '../target.js';
import { sameDescription } from './descriptions.js';
import { endDateWinner } from './end-dates.js';

export async function inspectProjects(target: Target, projects: Project[]) {
  const counterpartsOf = await findProjects(target, projects);
  const subDomains = new SubDomains(target);
  return (project: ProjectDetails): ProjectFinding => {
    const [row] = counterpartsOf(project);
    if (!row) return {};
    const winner = endDateWinner(target, project, row);
    return {
      ...(winner === 'B' && { endDate: row.end_date }),
      ...(winner === 'A' && { pushEndDate: () => copyEndDate(target, row, project.endDate) }),
      push: () => copyMetadata(target, project, row, subDomains),
    };
  };
}

function copyEndDate(
  { waldur, context }: Target,
  { uuid }: TargetProject,
  end_date: string | null,
) {
  return context.optional.attempt(
    "Copying a project's end date to B",
    { target_project: uuid, end_date, topic: 'dates' },
    () => waldur.write('patch', '/api/projects/{uuid}/', { path: { uuid }, body: { end_date } }),
  );
}

/** The name is never copied, and a description is never cleared. */
async function copyMetadata(
  { waldur, context }: Target,
  { description, oecdCode, isIndustry, scienceCode }: ProjectDetails,
  row: TargetProject,
  subDomains: SubDomains,
) {
  // What either side does not show cannot be compared, and would be sent on every pass.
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
  const { uuid } = row;
  const fields = Object.keys(body);
  if (fields.length === 0) return;
  await context.optional.attempt(
    "Copying a project's metadata",
    { target_project: uuid, fields },
    () => waldur.write('patch', '/api/projects/{uuid}/', { path: { uuid }, body }),
  );
}
