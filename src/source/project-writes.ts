import type { Project } from '../backend/model.js';
import { endsEarlier, ofProject } from '../changes/change.js';
import type { OfferingContext } from './offering-context.js';

/** Takes a token with a role in the project. A provider's usually has none, which is only a warning. */
export function setProjectEndDate(
  { source, optional }: OfferingContext,
  project: Project,
  end_date: string | null,
): Promise<void> {
  const input = { path: { uuid: project.uuid }, body: { end_date } };
  return optional.apply(
    {
      side: 'source',
      kind: 'end-date',
      action: "Copying a project's end date to A",
      subject: ofProject(project),
      from: project.endDate,
      to: end_date,
      reason: "Its counterpart's end date differs, and takes precedence.",
      risk: endsEarlier(project.endDate, end_date) ? 'earlier-end' : undefined,
    },
    () => source.write('patch', '/api/projects/{uuid}/', input),
  );
}
