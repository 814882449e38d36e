import type { InspectionBackend } from 'waldur-site-agent/plugin';
import type { Cluster } from '../cluster.js';
import { audit } from './audit.js';
import { checkController } from './controller.js';
import { checkDatabase } from './database.js';
import { describeAccount, describeProject, find } from './describe.js';
import { checkHomes, checkTools } from './host.js';
import { checkBilling } from './billing.js';

export function createInspectionBackend(cluster: Cluster): InspectionBackend {
  return {
    label: 'Slurm',
    async diagnose(expectations) {
      const tools = await checkTools(cluster);
      // Every other check of the cluster would only repeat that its command cannot be run.
      const canAsk = tools.some(({ verdict }) => verdict !== 'problem');
      const answers = await Promise.all(
        canAsk ? [checkDatabase(cluster, expectations), checkController(cluster)] : [],
      );
      return [...tools, ...answers.flat(), ...checkBilling(cluster), ...checkHomes(cluster)];
    },
    audit: (scope) => audit(cluster, scope),
    find: (name) => find(cluster, name),
    describe: (account, months, resource) => describeAccount(cluster, account, months, resource),
    describeProject: (project) => describeProject(cluster, project),
  };
}
