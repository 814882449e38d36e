import type { State } from './model/state.js';
import {
  BASIC,
  type Customer,
  type Offering,
  type Plan,
  type Project,
  SLURM,
  TENANT,
  type User,
} from './model/rows.js';

export const IDENTITY_SOURCE = 'isd:sandbox';

export const components = {
  node_hours: { name: 'Node hours', measured_unit: 'node-hours' },
  cpu_hours: { name: 'CPU hours', measured_unit: 'CPU-hours' },
  gpu_hours: { name: 'GPU hours', measured_unit: 'GPU-hours' },
  storage_tb: { name: 'Storage', measured_unit: 'TB' },
  cores: { name: 'Cores', measured_unit: 'cores' },
  ram_gb: { name: 'RAM', measured_unit: 'GiB' },
  ssd_gb: { name: 'SSD storage', measured_unit: 'GiB' },
  ram: { name: 'RAM', measured_unit: 'GB', factor: 1024 },
  gigabytes_ssd: { name: 'Storage (SSD)', measured_unit: 'GB' },
  gigabytes_hdd: { name: 'Storage (HDD)', measured_unit: 'GB' },
};

export const offeringKinds = ['hpc', 'openstack'] as const;
export type OfferingKind = (typeof offeringKinds)[number];

/** What one of A's node hours is on B. */
export const nodeHourFactors = { cpu_hours: 128, gpu_hours: 4 };

/** The rows that a side starts with. */
export interface Fixtures {
  staff: User;
  agent: User;
  provider: Customer;
  offering: Offering;
  plan: Plan;
  /** The consumer organisation: on B, the one that the agent orders for. */
  customer: Customer;
}

export interface SourceFixtures extends Fixtures {
  project: Project;
}

function furnish(
  state: State,
  names: { provider: string; offering: string; customer: string },
  type: Offering['type'],
  componentTypes: (keyof typeof components)[],
): Fixtures {
  const account = (username: string) => ({ username, email: `${username}@sandbox.example` });
  const staff = state.addUser({ ...account('staff'), is_staff: true });
  const agent = state.addUser(account('site-agent'));
  const provider = state.addCustomer({ name: names.provider });
  state.addServiceProvider({ customer: provider });
  const offering = state.addOffering({
    customer: provider,
    name: names.offering,
    type,
    plugin_options: {
      service_provider_can_create_offering_user: true,
      username_generation_policy: 'service_provider',
    },
  });
  for (const each of componentTypes)
    state.addComponent(offering, { type: each, ...components[each] });
  const plan = state.addPlan({ offering, name: 'Default' });
  const customer = state.addCustomer({ name: names.customer });
  return { staff, agent, provider, offering, plan, customer };
}

export function furnishSource(state: State, kind: OfferingKind): SourceFixtures {
  const names = { provider: 'Federation', offering: 'Federated HPC', customer: 'University' };
  const fixtures =
    kind === 'hpc'
      ? furnish(state, names, SLURM, ['node_hours', 'storage_tb'])
      : furnish(state, { ...names, offering: 'Federated cloud' }, SLURM, [
          'cores',
          'ram_gb',
          'ssd_gb',
        ]);
  state.grantRole(fixtures.agent, 'CUSTOMER.OWNER', fixtures.provider);
  const project = state.addProject({ customer: fixtures.customer, name: 'Research project' });
  return { ...fixtures, project };
}

export function furnishTarget(state: State, kind: OfferingKind): Fixtures {
  const names = { provider: 'Computing centre', offering: 'HPC cluster', customer: 'Federation' };
  const fixtures =
    kind === 'hpc'
      ? furnish(state, names, BASIC, ['cpu_hours', 'gpu_hours', 'storage_tb'])
      : furnish(state, { ...names, offering: 'Cloud' }, TENANT, [
          'cores',
          'ram',
          'gigabytes_ssd',
          'gigabytes_hdd',
        ]);
  state.grantRole(fixtures.agent, 'CUSTOMER.OWNER', fixtures.customer);
  state.update(fixtures.agent, { is_identity_manager: true, managed_isds: [IDENTITY_SOURCE] });
  return fixtures;
}
