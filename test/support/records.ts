const KEY = 'site_agent_record';

export const recordOf = (resource) => resource.backend_metadata[KEY];

/** The record that an agent with the sandbox's config would have stored. */
export function recordFor({ b, settings }, changed = {}) {
  const location = {
    server: settings.target_api_url.replace(/\/api\/$/, ''),
    organisation: b.fixtures.customer.uuid,
  };
  const factors = { node_hours: { cpu_hours: 128, gpu_hours: 4 }, storage_tb: { storage_tb: 1 } };
  const mappings = [
    { factors: { ...factors, ...changed }, combine_usage: { node_hours: 'largest' } },
  ];
  const books = { since: b.state.today().slice(0, 7) };
  return { [KEY]: { version: 3, location, mappings, books } };
}

/** The same for a resource that another agent has made, which keeps the sum that it was sold with. */
export function adoptedRecordFor(sides, changed = {}) {
  const metadata = recordFor(sides, changed);
  delete metadata[KEY].mappings[0].combine_usage;
  return metadata;
}

/** The sandbox seeds resources as the Python agent leaves them. This gives them their records. */
export function giveRecords(sides, changed = {}) {
  for (const resource of sides.a.resources)
    Object.assign(resource.backend_metadata, recordFor(sides, changed));
}

/** Makes a resource look as the Python agent or the first release left it. */
export function removeRecord(resource) {
  delete resource.backend_metadata[KEY];
}
