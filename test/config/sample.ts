import { loadConfig } from '../../src/config/load.js';
import { formatProblem } from '../../src/config/problems.js';
import { scratchFile } from '../support/processes.js';

export const OFFERING = '0a1b2c3d-4e5f-4a6b-8c7d-9e0f1a2b3c4d';

export const sample = `offerings:
  - name: Höyhen cluster
    waldur_api_url: https://a.example.org/api/
    waldur_api_token: token-for-a
    waldur_offering_uuid: ${OFFERING}
    backend_type: waldur
    order_processing_backend: waldur
    verify_ssl: false
    backend_settings:
      target_api_url: https://b.example.org/api/
      target_api_token: token-for-b
      target_offering_uuid: ${'b'.repeat(32)}
      target_customer_uuid: ${'c'.repeat(32)}
      end_date_sync_direction: a_to_b
    backend_components:
      node_hours:
        label: Node hours
        measured_unit: hours
        accounting_type: limit
        target_components:
          cpu_hours:
            factor: 1.5
`;

export const load = (content, environment = {}) =>
  loadConfig(scratchFile(content), { environment });

/** What the agent would do with a config, whatever its spelling. */
export async function meaningOf(content, environment) {
  const { settings, offerings, warnings } = await load(content, environment);
  return {
    settings,
    warnings: warnings.map(({ key }) => key),
    offerings: offerings.map(({ id, settings, source, plugins, components }) => ({
      id,
      name: settings.name,
      source,
      backend: plugins.get('waldur').settings,
      factors: components.targetsOf('node_hours'),
    })),
  };
}

/** Errors and warnings as the user sees them, without the folder. */
export async function findingsOf(content, environment) {
  const findings = await load(content, environment).then(
    ({ warnings }) => warnings,
    (error) => error.problems ?? Promise.reject(error),
  );
  return findings.map((finding) => formatProblem(finding).replace(/^.*config\.yaml:? ?/, ''));
}
