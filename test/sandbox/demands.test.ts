import { beforeEach, describe, expect, it } from 'vitest';
import { type ApiVersion, createWorld, type Side } from '../../sandbox/index.js';
import {
  agentOf,
  clientOf,
  holderOf,
  liveResource,
  manualClock,
  order,
  projectOf,
} from './support.js';

let target: Side;

function start(apiVersion: ApiVersion = '8.1') {
  ({ target } = createWorld({ apiVersion, clock: manualClock() }));
}

beforeEach(() => start());

const create = (fields = {}) => order(target, fields, agentOf(target));
const options = () => target.fixtures.offering.plugin_options;
const act = (resource, action: string, body = {}) =>
  agentOf(target).post(`marketplace-resources/${resource.uuid}/${action}/`, body);
const raiseLimit = (resource, body = {}) =>
  act(resource, 'update_limits', { limits: { storage_tb: 2 }, ...body });

/** The statuses of a create, a limit change and a termination. */
async function orderEachKind() {
  const [changed, ended] = [liveResource(target), liveResource(target)];
  const replies = [await create(), await raiseLimit(changed), await act(ended, 'terminate')];
  return replies.map(({ status }) => status);
}

describe('the state of an offering', () => {
  it.each([
    ['Active', 200, [201, 200, 200]],
    ['Paused', 200, [400, 200, 200]],
    ['Archived', 404, [400, 400, 200]],
    ['Unavailable', 404, [400, 400, 400]],
  ] as const)('%s reads as %i, and orders get %j', async (state, read, statuses) => {
    const { offering } = target.fixtures;
    offering.state = state;
    const path = `marketplace-public-offerings/${offering.uuid}/`;
    expect((await agentOf(target).get(path)).status).toBe(read);
    expect(await orderEachKind()).toEqual(statuses);
    const { body } = await agentOf(target).get('marketplace-resources/?field=offering_state');
    expect(body[0]).toEqual({ offering_state: state });
  });
});

describe('the state of a consumer', () => {
  it.each(['blocked', 'archived'] as const)('stops every order when it is %s', async (flag) => {
    target.fixtures.customer[flag] = true;
    expect(await orderEachKind()).toEqual([400, 400, 400]);
    const { body } = await agentOf(target).get(`customers/${target.info.customer_uuid}/`);
    expect(body[flag]).toBe(true);
  });

  it('leaves only termination once the project has expired', async () => {
    projectOf(target).end_date = target.state.today();
    expect(await orderEachKind()).toEqual([400, 400, 200]);
  });
});

describe('terms of service', () => {
  const consents = 'marketplace-user-offering-consents/';
  const consent = () => agentOf(target).post(consents, { offering: target.info.offering_uuid });
  async function hasConsent() {
    const path = `marketplace-public-offerings/${target.info.offering_uuid}/`;
    return (await agentOf(target).get(path)).body.user_has_consent;
  }

  beforeEach(() => {
    target.fixtures.offering.terms_of_service = 'Be kind.';
    target.state.settings.enforce_consent = true;
  });

  it('stop every order until the caller has consented', async () => {
    expect(await orderEachKind()).toEqual([400, 403, 400]);
    expect((await consent()).status).toBe(201);
    expect(await orderEachKind()).toEqual([201, 200, 200]);
  });

  it('do not bind staff, nor anybody on a site that does not enforce them', async () => {
    expect((await order(target)).status).toBe(201);
    target.state.settings.enforce_consent = false;
    expect(await orderEachKind()).toEqual([201, 200, 200]);
  });

  it('can be accepted with a create or a termination, but not with a change', async () => {
    const accepting = { accepting_terms_of_service: true };
    expect((await raiseLimit(liveResource(target), accepting)).status).toBe(403);
    expect((await act(liveResource(target), 'terminate', accepting)).status).toBe(200);
    expect(await hasConsent()).toBe(true);
  });

  it('must be accepted with each create where the offering makes no accounts', async () => {
    options().service_provider_can_create_offering_user = false;
    expect((await create({ accepting_terms_of_service: true })).status).toBe(201);
    expect(await orderEachKind()).toEqual([400, 200, 200]);
  });

  it('stay revoked until a consent is given again', async () => {
    const { uuid } = target.state.giveConsent(target.fixtures.agent, target.fixtures.offering);
    await agentOf(target).post(`${consents}${uuid}/revoke/`);
    expect((await create({ accepting_terms_of_service: true })).status).toBe(201);
    expect(await hasConsent()).toBe(false);
    await consent();
    expect(await hasConsent()).toBe(true);
  });

  it('can be read by a consumer, with whether the site enforces them', async () => {
    const path = `marketplace-offering-terms-of-service/?offering_uuid=${target.info.offering_uuid}`;
    expect((await agentOf(target).get(path)).body).toMatchObject([{ has_user_consent: false }]);
    const response = await target.handle(new Request('http://waldur.example/api/configuration/'));
    expect(await response.json()).toMatchObject({
      WALDUR_CORE: { ENFORCE_USER_CONSENT_FOR_OFFERINGS: true },
    });
    target.fixtures.offering.terms_of_service = '';
    expect((await agentOf(target).get(path)).body).toEqual([]);
  });
});

describe("an offering's demands on a project", () => {
  it('count people, not roles, and not the owners of the organisation', async () => {
    options().minimal_team_count_for_provisioning = 2;
    const { user } = holderOf(target, 'PROJECT.MEMBER', projectOf(target));
    target.state.grantRole(user, 'PROJECT.ADMIN', projectOf(target));
    expect((await create()).status).toBe(400);
    holderOf(target, 'PROJECT.MEMBER', projectOf(target));
    expect((await create()).status).toBe(201);
  });

  it('may name a role', async () => {
    options().required_team_role_for_provisioning = 'PROJECT.MANAGER';
    holderOf(target, 'PROJECT.ADMIN', projectOf(target));
    expect((await create()).status).toBe(400);
    holderOf(target, 'PROJECT.MANAGER', projectOf(target));
    expect((await create()).status).toBe(201);
  });

  it('may cap its resources', async () => {
    options().maximal_resource_count_per_project = 1;
    expect([(await create()).status, (await create()).status]).toEqual([201, 400]);
  });
});

describe('a required purchase order', () => {
  it('holds an order until it has one', async () => {
    options().require_purchase_order_upload = true;
    const { body } = await create();
    const approve = () =>
      agentOf(target).post(`marketplace-orders/${body.uuid}/approve_by_consumer/`);
    expect([body.state, (await approve()).status]).toEqual(['pending-consumer', 400]);
    target.state.orders.require(body.uuid).attachment = 'order.pdf';
    expect((await approve()).status).toBe(200);
  });

  it.each([
    ['8.0', 'pending-consumer'],
    ['8.1', 'pending-provider'],
  ] as const)('leaves a termination on %s %s', async (version, state) => {
    start(version);
    options().require_purchase_order_upload = true;
    const { body } = await act(liveResource(target), 'terminate');
    expect(target.state.orders.require(body.order_uuid).state).toBe(state);
  });
});

describe("a site's demands on a project", () => {
  const addProject = (fields = {}) => {
    const customer = clientOf(target).url(`customers/${target.info.customer_uuid}/`);
    return agentOf(target).post('projects/', { name: 'Climate', customer, ...fields });
  };

  it.each([
    [{ oecd_code_mandatory: true }, { oecd_fos_2007_code: '1.1' }],
    [{ project_end_date_mandatory: true }, { end_date: '2027-01-01' }],
    [{ project_name_pattern: 'p\\d+' }, { name: 'p12' }],
  ])('%j is met by %j', async (settings, fields) => {
    Object.assign(target.state.settings, settings);
    const { status, body } = await addProject({ name: 'p12x' });
    expect([status, Object.keys(body)]).toEqual([400, Object.keys(fields)]);
    expect((await addProject(fields)).status).toBe(201);
  });

  it("may be for an affiliation from the organisation's list", async () => {
    target.state.settings.affiliation_mandatory = true;
    const affiliation = target.state.addAffiliation({ name: 'Institute', code: 'I' });
    const fields = { affiliation_uuid: affiliation.uuid };
    expect([(await addProject()).status, (await addProject(fields)).status]).toEqual([400, 400]);
    target.fixtures.customer.default_affiliations.push(affiliation);
    expect((await addProject(fields)).body).toMatchObject({ ...fields, affiliation_code: 'I' });
  });

  it.each([
    ['8.0', 400],
    ['8.1', 200],
  ] as const)('answer on %s an edit without the field with %i', async (version, status) => {
    start(version);
    target.state.settings.oecd_code_mandatory = true;
    const path = `projects/${projectOf(target).uuid}/`;
    expect((await agentOf(target).patch(path, { name: 'Renamed' })).status).toBe(status);
  });

  // The expected texts are the output of nh3, the library that Waldur cleans with.
  it.each([
    ['R&D a<b', 'R&amp;D a'],
    ['R&amp;D a', 'R&amp;D a'],
    ['a < b > c', 'a &lt; b &gt; c'],
    ['a <b', 'a '],
    ['&quot; &#39; &foo;', '" \' &amp;foo;'],
    ['a\r\nb\u00a0c', 'a\nb&nbsp;c'],
    ['<style>x</style>y<div>z</div><!-- c -->', 'yz'],
    ['<P STYLE="color:red" class=x title=t>x<br/>y', '<p style="color:red" title="t">x<br>y</p>'],
    ['<a href="javascript:x">l</a>', '<a rel="noopener noreferrer">l</a>'],
  ])('store the description %j as %j', async (description, stored) => {
    expect((await addProject({ description })).body.description).toBe(stored);
  });
});

describe('the end date of a resource', () => {
  const endingOn = (end_date: string) => ({ attributes: { name: 'Dated', end_date } });

  it.each([
    ['8.0', [201, 200]],
    ['8.1', [400, 400]],
  ] as const)("gets on %s %j after its project's", async (version, statuses) => {
    start(version);
    projectOf(target).end_date = '2026-06-30';
    const path = `marketplace-resources/${liveResource(target).uuid}/`;
    const replies = [
      await create(endingOn('2026-07-01')),
      await agentOf(target).patch(path, { end_date: '2026-07-01' }),
    ];
    expect(replies.map(({ status }) => status)).toEqual(statuses);
    expect((await create(endingOn('2026-06-30'))).status).toBe(201);
  });

  it("may pass its project's through set_end_date", async () => {
    projectOf(target).end_date = '2026-06-30';
    const resource = liveResource(target);
    await act(resource, 'set_end_date', { end_date: '2026-07-01' });
    expect(resource.end_date).toBe('2026-07-01');
  });

  it("keeps to the offering's bounds, and has its default", async () => {
    Object.assign(options(), {
      is_resource_termination_date_required: true,
      default_resource_termination_offset_in_days: 10,
      max_resource_termination_offset_in_days: 20,
    });
    expect((await create(endingOn('2026-04-05'))).status).toBe(400);
    await create();
    expect(target.state.resources.all()).toMatchObject([{ end_date: '2026-03-25' }]);
  });

  it('is required for a prepaid offering', async () => {
    target.fixtures.offering.components[0].is_prepaid = true;
    expect((await create()).status).toBe(400);
    expect((await create(endingOn('2027-01-01'))).status).toBe(201);
  });
});
