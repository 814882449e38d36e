import { join, leave } from '../../../../support/members.js';
import { SimulatedSite } from '../../../../support/simulated-site.js';

const hours = (label, unit_factor) => ({
  label,
  measured_unit: 'hours',
  accounting_type: 'limit',
  unit_factor,
});

const COMPONENTS = { cpu: hours('CPU', 60), mem: hours('Memory', 61440) };

/**
 * A Slurm offering on one side of a served sandbox, and the config of an agent for it.
 *
 * - `components` is the config's `backend_components`. The offering gets the same ones.
 * - `settings` adds to `backend_settings`, `offering` to the offering's other keys in the config, and
 *   `pluginOptions` to the offering's options in Waldur.
 * - `tools` is the set of wrappers to use, by default the cluster's own.
 */
export class SlurmOffering {
  constructor(cluster, side, options = {}) {
    const { components = COMPONENTS, tools = cluster, timezone = 'UTC' } = options;
    const { state, handle, info } = side;
    const { provider, customer } = side.fixtures;
    const offering = state.addOffering({
      customer: provider,
      name: 'Cluster',
      type: 'Marketplace.Slurm',
      plugin_options: { ...side.fixtures.offering.plugin_options, ...options.pluginOptions },
    });
    for (const [type, { label, accounting_type }] of Object.entries(components)) {
      const terms = { billing_type: accounting_type, is_prepaid: accounting_type === 'one' };
      state.addComponent(offering, { type, name: label ?? type, ...terms });
    }
    const plan = state.addPlan({ offering, name: 'Default' });
    const project = side.fixtures.project ?? state.addProject({ customer, name: 'Local project' });
    const agent = state.addUser({ username: `slurm-agent-${offering.uuid}` });
    state.grantRole(agent, 'CUSTOMER.OWNER', provider);

    Object.assign(this, { cluster, tools, state, project });
    /** Acts on Waldur as staff. Its `fixtures.offering` is Waldur's row for the offering. */
    this.waldur = new SimulatedSite(
      { state, handle, info, fixtures: { ...side.fixtures, offering, plan, project, agent } },
      'site.test',
    );
    this.settings = {
      customer_prefix: 'c_',
      project_prefix: 'p_',
      allocation_prefix: 'a_',
      default_account: 'root',
      slurm_bin_path: tools.binPath,
      ...options.settings,
    };
    this.offering = {
      name: 'Cluster',
      waldur_api_url: info.api_url,
      waldur_api_token: state.apiToken(agent),
      waldur_offering_uuid: offering.uuid,
      backend_type: 'slurm',
      order_processing_backend: 'slurm',
      reporting_backend: 'slurm',
      membership_sync_backend: 'slurm',
      backend_settings: this.settings,
      backend_components: structuredClone(components),
      ...options.offering,
    };
    this.config = { timezone, offerings: [this.offering] };
  }

  addProject(name, fields) {
    return this.state.addProject({ customer: this.waldur.fixtures.customer, name, ...fields });
  }

  /** Places a create order. Unless told otherwise, it asks for 100 of each component with a limit. */
  order(details) {
    const limited = this.waldur.fixtures.offering.components.filter(
      ({ billing_type }) => billing_type !== 'usage',
    );
    const limits = Object.fromEntries(limited.map(({ type }) => [type, 100]));
    return this.waldur.order({ name: 'Climate', limits, ...details });
  }

  /** Makes somebody a member of a project, with this login in the offering and as a Unix user. */
  join(login, project = this.project) {
    const { offering } = this.waldur.fixtures;
    const username = `${login}@idp.test`;
    this.cluster.addUnixUsers(login);
    if (!this.state.findUser(username)) {
      const user = this.state.addUser({ username, email: `${login}@mail.test` });
      this.state.addOfferingUser({ offering, user, username: login });
    }
    return join(this, project, username);
  }

  leave(login, project = this.project) {
    leave(this, project, `${login}@idp.test`);
  }

  /**
   * A live resource with its accounts and associations, made without an agent. Its other fields,
   * such as `created`, are those of the sandbox's row. No limit is set on the account.
   */
  async link({ name = 'Climate', project = this.project, logins = [], ...fields } = {}) {
    const { customer_prefix, project_prefix, allocation_prefix } = this.settings;
    const { offering } = this.waldur.fixtures;
    const resource = this.state.addResource({ offering, project, name, ...fields });
    resource.backend_id ||= (allocation_prefix + resource.slug).toLowerCase();
    const known = await this.cluster.accounts();
    let parent = 'root';
    for (const account of [
      (customer_prefix + project.customer.slug).toLowerCase(),
      (project_prefix + project.slug).toLowerCase(),
      resource.backend_id,
    ]) {
      if (!known[account])
        await this.cluster.sacctmgr('add', 'account', account, `parent=${parent}`);
      parent = account;
    }
    for (const login of logins) this.join(login, project);
    if (logins.length)
      await this.cluster.sacctmgr(
        'add',
        'user',
        logins.join(),
        `account=${parent}`,
        'share=parent',
      );
    return resource;
  }
}
