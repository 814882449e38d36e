// Whether slurmctld enforces what the agent writes to the database.
import type { Check } from 'waldur-site-agent/plugin';
import { messageOf, problem, suggest, topic } from '#internal';
import type { Cluster } from '../cluster.js';
import { folded } from '../names.js';
import { configOf } from '../tools.js';

const ENFORCEMENT = topic('slurm-not-enforcing', 'Slurm enforcement');
const LIMITS = topic('slurm-not-enforcing', 'Slurm limits');
const PARTITIONS = topic('slurm-names-differ', 'Slurm partitions');

type Config = Map<string, string>;

export async function checkController(cluster: Cluster): Promise<Check[]> {
  let config: Config;
  try {
    config = configOf(await cluster.tools.read('scontrol', ['show', 'config']));
  } catch (error) {
    const cure =
      'Until slurmctld answers, no job can be cancelled, so terminations wait. Enforcement and partitions have not been checked.';
    return [problem('slurm-unusable', 'Slurm controller', messageOf(error), cure)];
  }
  return [
    ...checkEnforcement(cluster, config),
    checkBudgets(config, cluster.settings.enforce_limits),
    ...(await PARTITIONS.checking(() => checkPartitions(cluster))),
  ];
}

function checkEnforcement({ settings }: Cluster, config: Config): Check[] {
  const value = config.get('AccountingStorageEnforce') ?? 'none';
  const flags = value.split(',');
  const swapsQos = settings.qos_paused !== '' || settings.qos_downscaled !== '';
  const faults = [
    !flags.includes('associations') && 'people who are not members can run jobs',
    !flags.includes('limits') && 'limits stop no job',
    swapsQos && !flags.includes('qos') && 'a pause or a downscale stops no job',
    flags.includes('nojobs') && 'no job is recorded or billed',
  ].filter((fault) => fault !== false);
  if (faults.length === 0) return [ENFORCEMENT.ok(value)];
  return [
    ENFORCEMENT.problem(
      `AccountingStorageEnforce is ${value}, so ${faults.join(', and ')}.`,
      'Set it to associations,limits,qos,safe in slurm.conf, and restart slurmctld.',
    ),
  ];
}

/** `GrpTRESMins` is compared with the usage that the multifactor plugin keeps for fair share. */
function checkBudgets(config: Config, isEnforced: boolean): Check {
  const plugin = config.get('PriorityType') ?? 'not set';
  if (plugin !== 'priority/multifactor')
    return LIMITS.problem(
      `PriorityType is ${plugin}, which counts no usage against an account's limits.`,
      'Set it to priority/multifactor in slurm.conf, and restart slurmctld.',
    );
  if (isEnforced) return LIMITS.ok('An account is closed to new jobs once it has used up a limit.');
  const halfLife = config.get('PriorityDecayHalfLife') ?? '';
  if (/[1-9]/.test(halfLife))
    return LIMITS.note(
      `Usage counts against a limit with a half-life of ${halfLife}. A limit therefore caps neither a month nor a term, and an account can use more than was ordered.`,
      'For a firm cap, turn enforce_limits on. Or set PriorityDecayHalfLife=0, with PriorityUsageResetPeriod=MONTHLY or, for prepaid budgets, NONE.',
    );
  const reset = config.get('PriorityUsageResetPeriod') ?? 'NONE';
  return LIMITS.ok(`Usage does not decay, and its reset period is ${reset}.`);
}

async function checkPartitions({ settings, context, tools }: Cluster): Promise<Check[]> {
  const onA = settings.enforce_offering_partitions
    ? (await context.source.offering()).partitions
    : [];
  if (!onA)
    return [
      PARTITIONS.problem(
        "A does not show the offering's partitions, so nobody is added.",
        'Upgrade A, or turn enforce_offering_partitions off.',
      ),
    ];
  const wanted = onA.length > 0 ? onA : [settings.default_partition].filter(Boolean);
  if (wanted.length === 0) return [];
  const text = await tools.read('scontrol', ['--all', '--oneliner', 'show', 'partition']);
  const known = [...text.matchAll(/^PartitionName=(\S+)/gm)].map(([, name = '']) => name);
  const unknown = wanted.filter((name) => !known.map(folded).includes(folded(name)));
  if (unknown.length === 0) return [PARTITIONS.ok(wanted.join(', '))];
  return unknown.map((name) =>
    PARTITIONS.problem(
      `Members are added to the partition ${name}, which does not exist. ${suggest(name, known)}`,
      onA.length > 0 ? "Correct the offering's partitions on A." : 'Correct default_partition.',
    ),
  );
}
