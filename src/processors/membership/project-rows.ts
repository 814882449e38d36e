import type { Project } from '../../backend/model.js';
import type { DetailedRow } from '../../source/resource-details.js';
import { toResource } from '../../source/resources.js';

/** The offering's linked resources in one project. */
export type ProjectRows = [DetailedRow, ...DetailedRow[]];

export function projectOf([row]: ProjectRows): Project {
  return toResource(row).project;
}
