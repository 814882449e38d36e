import { definePlugin, MINUTE } from 'waldur-site-agent/plugin';
import { Cluster } from './cluster.js';
import { createDetailsBackend } from './details/index.js';
import { createImportBackend } from './imports.js';
import { createInspectionBackend } from './inspection/index.js';
import { createLinkBackend } from './links.js';
import { createMemberBackend } from './members/index.js';
import { createOrderBackend } from './orders/index.js';
import { SERVED_SETTINGS, settingsSchema } from './settings.js';
import { setup } from './setup.js';
import { SlurmUsage } from './usage/index.js';

/** A resource is an account in Slurm's database, and a member is an association in it. */
export default definePlugin({
  settings: settingsSchema,
  servedSettings: SERVED_SETTINGS,
  setup,
  usesGate: true,
  honours: ['unit_factor', 'preserve_unmanaged_backend_users'],
  create(context) {
    const cluster = new Cluster(context);
    return {
      isDown: () => cluster.tools.isDown,
      async verify() {
        await cluster.tools.askSilentDaemons();
        // At the start, the first pass may have just begun to read it.
        await cluster.treeSince(context.clock.now() - MINUTE);
      },
      orders: createOrderBackend(cluster),
      usage: new SlurmUsage(cluster),
      members: createMemberBackend(cluster),
      details: createDetailsBackend(cluster),
      links: createLinkBackend(cluster),
      inspection: createInspectionBackend(cluster),
      imports: createImportBackend(cluster),
    };
  },
});
