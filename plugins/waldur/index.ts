import { definePlugin } from 'waldur-site-agent/plugin';
import { inspectProjects } from './details/projects.js';
import { inspectResources } from './details/resources.js';
import { createEventBackend } from './events.js';
import { createImportBackend } from './imports.js';
import { audit } from './inspection/audit.js';
import { describe, describeProject, find } from './inspection/describe.js';
import { diagnose } from './inspection/diagnosis.js';
import { createInvoiceBackend } from './invoices.js';
import { createLinkBackend } from './links.js';
import { createUsernameBackend } from './members/accounts.js';
import { Directory } from './members/directory.js';
import { createMemberBackend } from './members/index.js';
import { createOrderBackend } from './orders/index.js';
import { createRepairBackend } from './repairs/index.js';
import { SERVED_SETTINGS, settingsSchema, STORABLE_SETTINGS } from './settings.js';
import { setup } from './setup.js';
import { Target } from './target.js';
import { createUsageBackend } from './usage.js';

/** Federation: another Waldur (B) is the backend, and the agent is one of its consumers. */
export default definePlugin({
  settings: settingsSchema,
  servedSettings: SERVED_SETTINGS,
  storableSettings: STORABLE_SETTINGS,
  setup,
  usesGate: true,
  create(context) {
    const { settings } = context;
    const waldur = context.connect({
      side: 'target',
      baseUrl: settings.target_api_url,
      credentials: { token: settings.target_api_token, tokenFile: settings.target_api_token_file },
      tls: { verify: settings.target_verify_ssl, caFile: settings.target_ca_file },
    });
    const target = new Target(context, waldur);
    const directory = new Directory(target);
    return {
      async verify() {
        await Promise.all([target.confirmAccess(), target.recentOffering()]);
        await target.release.confirmSupported();
      },
      orders: createOrderBackend(new Target(context, waldur.urgent)),
      repairs: createRepairBackend(target),
      imports: createImportBackend(target),
      usage: createUsageBackend(target),
      invoices: createInvoiceBackend(target),
      members: createMemberBackend(target, directory),
      usernames: createUsernameBackend(target, directory),
      details: {
        inspectResources: (resources) => inspectResources(target, resources),
        inspectProjects: (projects) => inspectProjects(target, projects),
      },
      links: createLinkBackend(target),
      inspection: {
        diagnose: (expected) => diagnose(target, expected),
        audit: (scope) => audit(target, scope),
        find: (nameOrId) => find(target, nameOrId),
        describe: (resourceId, months) => describe(target, resourceId, months),
        describeProject: (project) => describeProject(target, project),
      },
      ...(settings.target_stomp_enabled && { events: createEventBackend(target) }),
    };
  },
});
