import type { DetailsBackend } from 'waldur-site-agent/plugin';
import type { Target } from '../target.js';
import { inspectProjects } from './projects.js';
import { inspectResources } from './resources.js';

export function createDetailsBackend(target: Target): DetailsBackend {
  return {
    inspectResources: (resources) => inspectResources(target, resources),
    inspectProjects: (projects) => inspectProjects(target, projects),
  };
}
