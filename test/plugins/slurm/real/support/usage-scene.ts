import { expect } from 'vitest';
import { startSite } from './site.js';

const NOW = '2025-12-20T12:00:00Z';
export const hours = (unit_factor) => ({
  accounting_type: 'usage',
  unit_factor,
  measured_unit: 'hours',
  label: 'Hours',
});
export const CPU = { cpu: hours(60) };
export const span = (start, end) => ({ start: `2025-${start}Z`, end: end && `2025-${end}Z` });

let names = 0;

/** A site with one resource, whose account no other test uses. */
export async function usageScene(
  cluster,
  { logins = ['alice'], created = '2025-01-01T00:00:00Z', ...options } = {},
) {
  const site = await startSite(cluster, { now: NOW, components: CPU, ...options });
  // Last month's invoice stays open, so that each month shows its own usage.
  site.state.settings.invoice_grace_hours = 31 * 24;
  const link = (fields) =>
    site.link({ name: `Run ${++names}`, logins, created: Date.parse(created), ...fields });
  const resource = await link();
  const addJobs = (...jobs) =>
    cluster.insertJobs(
      jobs.map((job) => ({ account: resource.backend_id, user: 'alice', ...job })),
    );
  const report = async () => expect(await site.once('report')).toEqual([]);
  /** By month and component. */
  const totals = (of = resource) =>
    Object.fromEntries(
      of.usages.map((row) => [
        `${row.billing_period.slice(5, 7)} ${row.component.type}`,
        Number(row.usage),
      ]),
    );
  const shares = () => resource.usages.flatMap((row) => row.user_usages);
  return { site, resource, link, addJobs, report, totals, shares };
}

export const toolsRun = (site) => site.tools.calls().map(({ tool }) => tool);
