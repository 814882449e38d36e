import { publishResourceFlags } from './events.js';
import { effectiveEndDate, endWithProject, getsNoGrace, isInGracePeriod } from './grace.js';
import { liveResources } from './organisations.js';
import { removeProject } from './projects.js';
import type { Project } from './rows.js';
import { scheduleTermination } from './scheduled-termination.js';
import type { Site } from './site.js';
import { DAY, type Day } from './time.js';

const isReached = (site: Site, day: Day | null) => day !== null && day <= site.today();

function pauseDuringGrace(site: Site, project: Project): void {
  if (!site.isAtLeast('8.1') || !isInGracePeriod(site, project)) return;
  for (const resource of liveResources(project)) {
    const { offering, paused, state } = resource;
    if (!offering.plugin_options.supports_pausing || getsNoGrace(site, resource)) continue;
    if (paused || state === 'Terminating') continue;
    site.update(resource, { paused: true });
    publishResourceFlags(site, resource);
  }
}

function windUp(site: Site, project: Project): void {
  const live = liveResources(project);
  if (live.length === 0 && isReached(site, effectiveEndDate(project))) removeProject(site, project);
  const due = live.filter((resource) => isReached(site, endWithProject(site, resource)));
  scheduleTermination(site, due);
}

/** Waldur's daily jobs on the end dates of projects and resources. */
export function runPeriodicJobs(site: Site): void {
  site.revision++;
  for (const project of site.projects.filter(({ is_removed }) => !is_removed)) {
    pauseDuringGrace(site, project);
    windUp(site, project);
  }
  const expired = site.resources.filter(({ end_date }) => isReached(site, end_date));
  scheduleTermination(site, expired);
}

/** Like Waldur, this counts days from its start and not from midnight. Returns a function that stops it. */
export function runPeriodicJobsDaily(site: Site): () => void {
  let cancel: () => void;
  const waitADay = () => {
    cancel = site.clock.after(DAY, () => {
      waitADay();
      runPeriodicJobs(site);
    });
  };
  waitADay();
  return () => cancel();
}
