import {
  field,
  isUnsupported,
  lazy,
  z,
  type Project,
  type ProjectDetails,
  type ProjectFinding,
} from 'waldur-site-agent/plugin';
import { findProjects, type TargetProject } from '../projects.js';
import type { Target } from '../target.js';
import { endDateWinner } from './end-dates.js';

type SubDomains = () => Promise<Map<string, string>>;

export async function inspectProjects(target: Target, projects: Project[]) {
  const counterpartsOf = await findProjects(target, projects);
  const subDomains = lazy(() => listSubDomains(target));
  return (project: ProjectDetails): ProjectFinding => {
    const [row] = counterpartsOf(project);
    if (!row) return {};
    const winner = endDateWinner(target, project, row);
    return {
      ...(winner === 'B' && { endDate: row.end_date }),
      ...(winner === 'A' && {
        pushEndDate: () =>
          patch(target, row, "Copying a project's end date to B", { end_date: project.endDate }),
      }),
      push: async () =>
        patch(
          target,
          row,
          "Copying a project's metadata",
          await metadataChanges(target, project, row, subDomains),
        ),
    };
  };
}

/** The name is never copied, and a description is never cleared. */
async function metadataChanges(
  target: Target,
  project: ProjectDetails,
  row: TargetProject,
  subDomains: SubDomains,
) {
  const { description, oecdCode, isIndustry, scienceCode } = project;
  const differs = <Value>(onA: Value | undefined, onB: Value): onA is Value =>
    onA !== undefined && onA !== onB;
  return {
    ...(description !== '' && description !== row.description && { description }),
    ...(differs(oecdCode, row.oecd_fos_2007_code) && { oecd_fos_2007_code: oecdCode || null }),
    ...(differs(isIndustry, row.is_industry) && { is_industry: isIndustry }),
    ...(differs(scienceCode, row.science_sub_domain_code ?? '') &&
      (await subDomainChange(target, scienceCode, subDomains))),
  };
}

async function subDomainChange({ context }: Target, code: string, subDomains: SubDomains) {
  const uuid = code === '' ? null : (await subDomains()).get(code);
  if (uuid !== undefined) return { science_sub_domain: uuid };
  context.notices.warnOnce(
    'A science sub-domain is not copied',
    `The target Waldur has none with the code ${code}.`,
  );
  return {};
}

async function listSubDomains({ waldur }: Target): Promise<Map<string, string>> {
  try {
    const row = z.object({ uuid: field.uuid, code: field.text });
    const rows = await waldur.list('/api/science-sub-domains/', {}, row, { keep: () => true });
    return new Map(rows.map(({ code, uuid }) => [code, uuid]));
  } catch (error) {
    if (isUnsupported(error)) return new Map();
    throw error;
  }
}

async function patch(
  { waldur, context }: Target,
  { uuid }: TargetProject,
  step: string,
  body: Awaited<ReturnType<typeof metadataChanges>> & { end_date?: string | null },
) {
  const fields = Object.keys(body);
  if (fields.length === 0) return;
  await context.optional.attempt(
    step,
    { target_project: uuid, fields, end_date: body.end_date },
    () => waldur.write('patch', '/api/projects/{uuid}/', { path: { uuid }, body }),
  );
}
