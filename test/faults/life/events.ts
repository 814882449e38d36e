// What happens at a site: what customers, both sides' staff and the agent's operator do.
import { loseRole, otherOrganisation } from '../../links/scene.js';
import { join, leave } from '../../support/members.js';
import { recordOf } from '../../support/records.js';
import { MINUTE } from '../../support/simulation.js';
import { book } from '../../support/usage.js';
import { addDays, hasOpenOrder, isLive, lastDayOf, pairsOf } from './site.js';

export class Events {
  /** By resource on A: the hours that it has used in each month. */
  used = new Map();
  /** Resources on B that its own staff have ended, or given an end date. */
  decidedByB = new Set();
  #staffEdits = 0;
  /** Each ends something that was only meant to last for a while. */
  #undo = [];

  constructor(sim, { random, pick }) {
    Object.assign(this, { sim, random, pick });
    const { a, b } = sim;
    const { customer, project, plan } = a.fixtures;
    customer.grace_period_days = pick([null, null, 5]);
    this.projects = [project, a.state.addProject({ customer, name: 'Second project' })];
    for (const each of this.projects) {
      each.grace_period_days = pick([null, 0, 6]);
      a.state.setEndDate(each, this.#someDay(), a.fixtures.staff);
    }
    this.organisations = [customer, a.state.addCustomer({ name: 'Institute' })];
    this.plans = [plan];
    if (random() < 0.3) {
      const second = sim.addOffering();
      second.offering.components.find(({ type }) => type === 'job_hours').billing_type = 'usage';
      this.plans.push(second.plan);
    }
    this.elsewhere = otherOrganisation(sim);
    const { provider, offering } = b.fixtures;
    this.newCluster = b.state.addOffering({ customer: provider, name: 'New', type: offering.type });
    for (const { type, billing_type } of offering.components)
      b.state.addComponent(this.newCluster, { type, billing_type });
    b.state.addPlan({ offering: this.newCluster, name: 'Default' });
  }

  /** Each as often as it is listed. */
  get all() {
    return [
      ...[this.order, this.order, this.#use, this.#use, this.#use, this.decide, this.decide],
      ...[this.#changeLimits, this.#changeLimits, this.#terminate, this.#cancel, this.#changeRole],
      ...[this.#moveProject, this.#dateProject, this.#dateResource, this.#pause],
      ...[this.#editOnB, this.#editOnB, this.#endOnB, this.#withdrawOnB, this.#loseRole],
      ...[this.#changeFactors, this.#changeRoleMapping, this.#changeTarget],
    ];
  }

  async endPassingStates() {
    for (const undo of this.#undo.splice(0)) await undo();
  }

  #someDay() {
    const days = this.pick([null, 2, 5, 9, 40]);
    return days && addDays(this.sim.a.state.today(), days);
  }

  #openProject() {
    const today = this.sim.a.state.today();
    return this.pick(
      this.projects.filter((each) => !each.is_removed && (lastDayOf(each) ?? '9999') > today),
    );
  }

  #pair(isWanted) {
    return this.pick(pairsOf(this.sim).filter(isWanted));
  }

  #idleOnA(...states) {
    return this.#pair(({ resource }) => states.includes(resource.state) && !hasOpenOrder(resource));
  }

  // Customers

  order = async () => {
    const project = this.#openProject();
    if (!project) return;
    const day = this.#someDay();
    const attributes = day && day <= (project.end_date ?? day) ? { end_date: day } : {};
    const [name, plan] = [this.pick(['Ice', 'Ocean']), this.pick(this.plans)];
    await this.sim.a.order({ name, project, plan, attributes });
  };

  #changeLimits = async () => {
    const { resource } = this.#idleOnA('OK') ?? {};
    if (!resource || (lastDayOf(resource.project) ?? '9999') <= this.sim.a.state.today()) return;
    const limits = { ...resource.limits, node_hours: resource.limits.node_hours + 1 };
    await this.sim.a.change(resource, 'update_limits', { limits });
  };

  #terminate = async () => {
    const { resource } = this.#idleOnA('OK', 'Erred') ?? {};
    if (resource) await this.sim.a.change(resource, 'terminate');
  };

  /** Deleting a pending order is the only way to take it back from a site agent's offering. */
  #cancel = async () => {
    const { a } = this.sim;
    await this.pick([this.order, this.#changeLimits, this.#terminate])();
    await this.sim.clock.advance(this.pick([0, 30, 60]));
    const order = this.pick(a.orders.filter(({ state }) => state === 'pending-provider'));
    if (order) await a.staff('DELETE', `marketplace-orders/${order.uuid}/`);
  };

  #changeRole = () => {
    const [project, username] = [this.#openProject(), this.pick(['ada@idp', 'bob@idp'])];
    if (!project) return;
    leave(this.sim.a, project, username);
    const role = this.pick(['MEMBER', 'MANAGER', undefined]);
    if (role) join(this.sim.a, project, username, `PROJECT.${role}`);
  };

  #use = () => {
    const pair = this.#pair(
      ({ counterpart: { state } }) => !['Terminated', 'Erred'].includes(state),
    );
    if (!pair) return;
    const { resource, counterpart, scale } = pair;
    const { b, clock } = this.sim;
    const [month, used] = [b.state.today().slice(0, 7), this.used.get(resource) ?? {}];
    const hours = (used[month] ?? 0) + this.pick([0.25, 1, 7]);
    this.used.set(resource, { ...used, [month]: hours });
    const gpu = hours * 4 * scale;
    book(b, counterpart, month, 'gpu_hours', gpu, { ada: gpu }, clock.now());
    book(b, counterpart, month, 'job_minutes', hours * 60 * scale, {}, clock.now());
  };

  // A's staff

  #moveProject = () => {
    const project = this.#openProject();
    const other = this.organisations.find((each) => each !== project?.customer);
    if (project) this.sim.a.state.moveProject(project, other);
  };

  #dateProject = () => {
    const { state, fixtures } = this.sim.a;
    const project = this.#openProject();
    if (project) state.setEndDate(project, this.#someDay(), fixtures.staff);
  };

  #dateResource = () => {
    const { state, fixtures } = this.sim.a;
    const today = state.today();
    const { resource } =
      this.#pair((pair) => isLive(pair.resource) && (pair.resource.end_date ?? '9999') > today) ??
      {};
    if (resource) state.setEndDate(resource, this.#someDay(), fixtures.staff);
  };

  #pause = () => {
    const { resource } = this.#idleOnA('OK') ?? {};
    if (resource && this.random() < 0.5) {
      this.sim.a.state.update(resource, { paused: true });
      return;
    }
    const { offering } = this.sim.b.fixtures;
    offering.state = 'Paused';
    this.#undo.push(() => (offering.state = 'Active'));
  };

  // B's staff

  decide = async () => {
    const { a, b } = this.sim;
    // The orders that Waldur's own jobs place may wait for a consumer.
    for (const site of [a, b]) {
      for (const order of site.orders.filter(({ state }) => state === 'pending-consumer'))
        site.state.approveAsConsumer(order, site.fixtures.staff);
    }
    for (const order of b.orders.filter(({ state }) => state === 'pending-provider'))
      await b.act(order, this.random() < 0.8 ? 'approve_by_provider' : 'reject_by_provider');
  };

  #editOnB = () => {
    const { counterpart, scale } = this.#pair((pair) => pair.counterpart.state === 'OK') ?? {};
    if (!counterpart) return;
    const { state, fixtures } = this.sim.b;
    const setLimits = (limits) =>
      state.update(counterpart, { limits: { ...counterpart.limits, ...limits } });
    const hours = 100 * ++this.#staffEdits + 3;
    this.pick([
      () => setLimits({ cpu_hours: hours * 128 * scale, gpu_hours: hours * 4 * scale }),
      () => setLimits({ gpu_hours: 0 }),
      () => {
        this.decidedByB.add(counterpart);
        state.setEndDate(counterpart, addDays(state.today(), 7), fixtures.staff);
      },
      () => {
        state.setResourceState(counterpart, 'Erred');
        const mend = () =>
          counterpart.state === 'Erred' && state.setResourceState(counterpart, 'OK');
        if (this.random() < 0.7) this.#undo.push(mend);
      },
    ])();
  };

  #endOnB = async () => {
    const isIdle = ({ counterpart }) => counterpart.state === 'OK' && !hasOpenOrder(counterpart);
    const { counterpart } = this.#pair(isIdle) ?? {};
    if (!counterpart) return;
    this.decidedByB.add(counterpart);
    await this.sim.b.change(counterpart, 'terminate');
  };

  #withdrawOnB = async () => {
    const { b } = this.sim;
    const order = this.pick(b.orders.filter(({ state }) => state === 'pending-provider'));
    if (!order) return;
    // An order that is deleted before it is linked leaves no trace, and is rightly placed again.
    const isLinked = this.sim.a.orders.some(
      (each) => each.backend_id.replaceAll('-', '') === order.uuid,
    );
    if (isLinked && this.random() < 0.5)
      await b.staff('DELETE', `marketplace-orders/${order.uuid}/`);
    else await b.act(order, 'cancel');
  };

  #loseRole = () => {
    const { a, b, clock } = this.sim;
    const [site, scope] = this.pick([
      [a, a.fixtures.provider],
      [b, b.fixtures.customer],
    ]);
    if (site.fixtures.agent.grants.some((grant) => grant.scope === scope))
      clock.after(this.pick([0.001, 0.01, 1, 2]) * this.random() * MINUTE, loseRole(site, scope));
  };

  // The agent's operator

  #reconfigure(change) {
    this.sim.config.offerings.forEach(change);
    return this.sim.reconfigure();
  }

  #changeFactors = () => {
    const scale = this.pick([0.5, 1, 2]);
    return this.#reconfigure(({ backend_components: { node_hours, job_hours } }) => {
      node_hours.target_components = {
        cpu_hours: { factor: 128 * scale },
        gpu_hours: { factor: 4 * scale },
      };
      job_hours.target_components = { job_minutes: { factor: 60 * scale } };
    });
  };

  #changeRoleMapping = () => {
    const role_mapping = this.pick([{}, { 'PROJECT.MEMBER': 'PROJECT.ADMIN' }]);
    return this.#reconfigure(({ backend_settings }) =>
      Object.assign(backend_settings, { role_mapping }),
    );
  };

  #changeTarget = () => {
    const { a, b } = this.sim;
    if (this.random() < 0.4) {
      const target_offering_uuid = this.pick([b.fixtures.offering, this.newCluster]).uuid;
      return this.#reconfigure((each) =>
        Object.assign(each.backend_settings, { target_offering_uuid }),
      );
    }
    // An offering without links may rightly start anew in another organisation.
    const hasLinks = ({ waldur_offering_uuid }) =>
      a.resources.some(
        (resource) =>
          resource.offering.uuid === waldur_offering_uuid &&
          resource.state === 'OK' &&
          recordOf(resource),
      );
    const pointAt = ({ uuid }, isChosen) =>
      this.#reconfigure(
        (each) => isChosen(each) && (each.backend_settings.target_customer_uuid = uuid),
      );
    this.#undo.push(() => pointAt(b.fixtures.customer, () => true));
    return pointAt(this.elsewhere, hasLinks);
  };
}
