/** Asks for the names that the config of a Slurm offering needs. */
import { z } from 'zod';
import { loadPlugin } from '../../backend/loading.js';
import type { Offering } from './offerings.js';
import { flagOf, remark, type Prompter } from './prompter.js';
import { NONE } from './tres-mapping.js';

export interface SlurmOptions {
  clusterName?: string;
  rootAccount?: string;
  customerPrefix?: string;
  projectPrefix?: string;
  allocationPrefix?: string;
}

export type SlurmNames = Record<keyof SlurmOptions, string>;

export async function askNames(
  offering: Offering,
  options: SlurmOptions,
  prompter: Prompter,
): Promise<SlurmNames> {
  const { settings } = await loadPlugin('slurm');
  const ask = (option: keyof SlurmOptions, key: string, text: string, proposal: string) => {
    const given = options[option];
    const schema = z.string().transform((answer, context) => {
      const value = answer === NONE ? '' : answer;
      const { error } = z.safeParse(settings.shape[key] as z.ZodType, value);
      if (error) context.addIssue(error.issues[0]?.message ?? '');
      return value;
    });
    const flag = flagOf(option);
    // An empty flag asks for an empty value, and not for the proposal.
    return prompter.ask({ text, flag, given, schema, proposal: given === '' ? '' : proposal });
  };
  const prefix = (owner: string) => `The prefix of ${owner} accounts (or ${NONE})`;
  remark();
  return {
    clusterName: await ask(
      'clusterName',
      'cluster_name',
      `The cluster's name (or ${NONE}, if Slurm's database has only one)`,
      offering.backend_id === '' ? NONE : (offering.backend_id ?? NONE),
    ),
    rootAccount: await ask(
      'rootAccount',
      'default_account',
      'The account under which new ones are made',
      'root',
    ),
    customerPrefix: await ask('customerPrefix', 'customer_prefix', prefix("organisations'"), 'c_'),
    projectPrefix: await ask('projectPrefix', 'project_prefix', prefix("projects'"), 'p_'),
    allocationPrefix: await ask(
      'allocationPrefix',
      'allocation_prefix',
      prefix("resources'"),
      'a_',
    ),
  };
}
