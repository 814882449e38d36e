import type { DetailsBackend } from 'waldur-site-agent/plugin';
import type { Target } from '../target.js';
import { inspectProjects } from './projects.js';
import { ResourceRows } from './resource-rows.js';
import { inspectResources } from './resources.js';

export function createDetailsBackend(target: Target): DetailsBackend {
  const onB = new ResourceRows(target);
  return {
    inspectResources: (resources) => inspectResources(target, onB, resources),
    inspectProjects: (projects) => inspectProjects(target, projects),
  };
}
