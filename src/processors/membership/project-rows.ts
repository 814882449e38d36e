import type { MemberBackend } from '../../backend/members.js';
import type { Project } from '../../backend/model.js';
import type { DetailedRow } from '../../source/resource-details.js';
import { isLive, toResource } from '../../source/resources.js';

/** The offering's resources in one project. */
export type ProjectRows = [DetailedRow, ...DetailedRow[]];

export function projectOf([row]: ProjectRows): Project {
  return toResource(row).project;
}

export const isLinked = (row: DetailedRow) => row.backend_id !== '';

/**
 * The rows that decide a project's team. A resource without a link counts only where no linked one
 * is live, since people may have been given roles ahead of its creation, or before it lost the link.
 */
export function decidingRows(rows: ProjectRows): ProjectRows {
  const [first, ...others] = rows.filter((row) => isLive(row) && isLinked(row));
  return first ? [first, ...others] : rows;
}

/** The rows whose team a backend is handed. Access that is given to each resource outlasts its link. */
export function handedRows({ isPerResource }: MemberBackend, rows: ProjectRows): ProjectRows[] {
  if (!isPerResource) return [decidingRows(rows)];
  const made = rows.filter((row) => isLinked(row) || row.state !== 'Creating');
  const [first, ...others] = made.some(isLive) ? made.filter(isLive) : made;
  return first ? [[first, ...others]] : [];
}
