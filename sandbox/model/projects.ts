import { revokeGrant } from './membership.js';
import type { Customer, Project } from './rows.js';
import type { Site } from './site.js';
import { removeFrom } from './table.js';

export function revokeProjectRoles(site: Site, project: Project): void {
  for (const grant of [...project.grants]) revokeGrant(site, grant);
}

/** Keeps the project's roles. No event tells of a move, and its resources do not count as modified. */
export function moveProject(site: Site, project: Project, customer: Customer): void {
  removeFrom(project.customer.projects, project);
  customer.projects.push(project);
  site.update(project, { customer });
}

/** A removed project can still be read by its UUID. */
export function removeProject(site: Site, project: Project): void {
  revokeProjectRoles(site, project);
  site.update(project, { is_removed: true });
}
