import { z } from 'zod';
import { type Call, created, noContent, type Routes, rowAt } from '../http/call.js';
import { anyOf, byUuid } from '../http/filters.js';
import * as input from '../http/input.js';
import { type List, paginate } from '../http/list.js';
import { render, type View } from '../http/view.js';
import { authorize, consumerOf, seesProject } from '../model/access.js';
import { addProjectAccount, closeProjectAccount } from '../model/membership.js';
import { liveResources } from '../model/organisations.js';
import { invalid } from '../model/refusal.js';
import type { ProjectAccount } from '../model/rows.js';
import { courseAccountView, serviceAccountView } from '../views/organisations.js';
import { providerOfferingAt } from './offerings.js';

const accountBody = z.object({
  project: input.uuid,
  email: input.email.default(''),
  description: input.text().default(''),
  preferred_identifier: input.text(32).default(''),
});

function accountRoutes(
  kind: ProjectAccount['kind'],
  collection: string,
  offeringAction: string,
  view: View<ProjectAccount>,
): Routes {
  const isVisible = (call: Call, account: ProjectAccount) =>
    account.kind === kind && seesProject(call, account.project);
  const list: List<ProjectAccount> = {
    view,
    selection: 'ignored',
    isVisible,
    filters: {
      project_uuid: byUuid((account) => account.project),
      state: anyOf((account) => account.state, ['OK', 'Closed', 'Erred']),
    },
  };

  return {
    [`GET ${collection}`]: (call) => paginate(call, list, call.site.projectAccounts),
    [`POST ${collection}`](call) {
      const { site } = call;
      const { preferred_identifier, ...body } = input.read(call, accountBody);
      const project = input.named('project', body.project, site.projects);
      authorize(call, 'SERVICE_ACCOUNT.MANAGE', consumerOf(project));
      if (kind === 'course' && project.kind !== 'course') {
        throw invalid('project', 'Course accounts can be created only in course projects.');
      }
      // A real Waldur gets the name from the site's account service.
      const username = preferred_identifier || `${kind}${site.projectAccounts.size + 1}`;
      const account = addProjectAccount(site, { ...body, kind, project, username });
      return created(render(call, view, account));
    },
    [`DELETE ${collection}/:uuid`](call) {
      const account = rowAt(call, call.site.projectAccounts, isVisible);
      authorize(call, 'SERVICE_ACCOUNT.MANAGE', consumerOf(account.project));
      closeProjectAccount(call.site, account);
      return noContent();
    },
    [`GET marketplace-provider-offerings/:uuid/${offeringAction}`](call) {
      const offering = providerOfferingAt(call);
      const served = call.site.projectAccounts.filter(
        (account) =>
          account.kind === kind &&
          liveResources(account.project).some((resource) => resource.offering === offering),
      );
      return paginate(call, { view, selection: 'ignored' }, served);
    },
  };
}

export const projectAccountRoutes: Routes = {
  ...accountRoutes(
    'service',
    'marketplace-project-service-accounts',
    'list_project_service_accounts',
    serviceAccountView,
  ),
  ...accountRoutes(
    'course',
    'marketplace-course-accounts',
    'list_course_accounts',
    courseAccountView,
  ),
};
