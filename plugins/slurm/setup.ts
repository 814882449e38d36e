/** What `init` asks about a cluster. */
import { ExplainedError, z } from 'waldur-site-agent/plugin';
import { answerSchema, componentsToMap, componentText, guessesIn, quote, remark } from '#internal';
import { showComponents, targetLines, withUnit } from '#internal';
import type { ComponentDraft, ComponentUnit, Dialogue, ListedOffering, Setup } from '#internal';
import { settingsSchema, type Settings } from './settings.js';

/** The answer that leaves a name or a component out. */
const NONE = 'none';

export const setup: Setup = {
  flags: {
    '--cluster-name <name>': 'for slurm: the cluster, if its database has several',
    '--root-account <name>': 'for slurm: the account under which new ones are made',
    '--customer-prefix <text>': "for slurm: the prefix of organisations' accounts",
    '--project-prefix <text>': "for slurm: the prefix of projects' accounts",
    '--allocation-prefix <text>': "for slurm: the prefix of resources' accounts",
  },
  example: [
    "waldur-site-agent init --backend slurm --source-url https://a.example.org --map 'cpu=cpu*60'",
  ],
  async ask(dialogue) {
    const source = await dialogue.chooseSource(await dialogue.signIn('source'));
    const names = await askNames(source.offering, dialogue);
    const components = await mapToTres(source.offering, dialogue);
    return {
      source,
      text: () => configText(names, components),
      systems: 'Waldur and the cluster',
      deployment:
        "The agent must run on a host that has Slurm's commands. docs/deployment.md shows how to deploy the two files there.",
      warnings: guessesIn(components),
    };
  },
};

async function askNames(offering: ListedOffering, dialogue: Dialogue) {
  const ask = (flag: string, key: keyof Settings, text: string, usual: string) => {
    const given = dialogue.flag(flag);
    const schema = z
      .string()
      .transform((answer) => (answer === NONE ? '' : answer))
      .superRefine((value, context) => {
        const { error } = z.safeParse(settingsSchema.shape[key], value);
        if (error) context.addIssue(error.issues[0]?.message ?? '');
      });
    // An empty flag asks for an empty value, and not for the proposal.
    return dialogue.prompter.ask({
      text,
      flag,
      given,
      schema,
      proposal: given === '' ? '' : usual,
    });
  };
  const askPrefix = (kind: 'customer' | 'project' | 'allocation', owner: string, usual: string) =>
    ask(
      `--${kind}-prefix`,
      `${kind}_prefix`,
      `The prefix of ${owner} accounts (or ${NONE})`,
      usual,
    );
  remark();
  return {
    clusterName: await ask(
      '--cluster-name',
      'cluster_name',
      `The cluster's name (or ${NONE}, if Slurm's database has only one)`,
      offering.backend_id === '' ? NONE : (offering.backend_id ?? NONE),
    ),
    rootAccount: await ask(
      '--root-account',
      'default_account',
      'The account under which new ones are made',
      'root',
    ),
    customerPrefix: await askPrefix('customer', "organisations'", 'c_'),
    projectPrefix: await askPrefix('project', "projects'", 'p_'),
    allocationPrefix: await askPrefix('allocation', "resources'", 'a_'),
  };
}

async function mapToTres(offering: ListedOffering, { prompter, mapFlags }: Dialogue) {
  const { sources, flags } = componentsToMap(offering, mapFlags);
  showComponents('A', sources);
  remark();
  remark(
    `Slurm counts TRES-minutes, and memory in MiB. An hour of a CPU is cpu*60, and a GiB-hour is mem*61440. Answer ${NONE} for what Slurm does not count.`,
  );

  const drafts: ComponentDraft[] = [];
  for (const source of sources) {
    const { type } = source;
    const proposed = proposeTres(source);
    const { tres, factor } = proposed;
    const proposal = tres && factor ? `${tres}*${factor}` : undefined;
    const isSure = tres === type && proposal !== undefined;
    const factors = await prompter.ask({
      text: `One ${withUnit(source)} on A, in Slurm`,
      flag: '--map',
      given: flags.get(type) ?? (flags.size > 0 && isSure ? proposal : undefined),
      schema: tresSchema(proposed),
      proposal,
      isGuess: !isSure,
    });
    const amounts = Object.entries(factors).map(([target, each]) => `${target}=${each}`);
    if (amounts.length === 0) {
      remark(`${type} is left out.`);
      continue;
    }
    remark(`A limit of 1 ${type} on A becomes GrpTRESMins=${amounts.join(',')}.`);
    const isProposed = amounts.length === 1 && tres !== undefined && factors[tres] === factor;
    const isGuess = !isSure && !flags.has(type) && isProposed;
    drafts.push({ ...source, factors, isGuess });
  }
  if (drafts.length > 0) return drafts;
  throw new ExplainedError(
    `No component of "${offering.name}" maps to a TRES, so nothing would be limited or billed. Add one such as cpu to the offering on A.`,
  );
}

interface TresProposal {
  tres: string | undefined;
  /** TRES-minutes in one unit. Undefined unless the unit says both how much and for how long. */
  factor: number | undefined;
}

const TRES_NAME = /^(cpu|mem|node|billing|energy|vmem|pages|(gres|license|fs|bb|ic)\/[\w.:@-]+)$/;
const FACTOR = /^\d+(\.\d+)?$/;

const TRES_BY_WORD: [RegExp, string][] = [
  [/gpu/, 'gres/gpu'],
  [/cpu|core/, 'cpu'],
  [/mem|(^|[^a-z])ram/, 'mem'],
  [/node/, 'node'],
  [/billing/, 'billing'],
];
const MINUTES: [RegExp, number][] = [
  [/(hours?|hrs?|h)$/, 60],
  [/(minutes?|mins?)$/, 1],
  [/days?$/, 1440],
];
/** Slurm counts memory in MiB. */
const SIZES = new Map(
  ['m', 'g', 't'].flatMap((letter, power) =>
    [`${letter}b`, `${letter}ib`].map((unit) => [unit, 1024 ** power] as const),
  ),
);
const COUNTS = new Map([
  ['', 1],
  ['k', 1000],
  ['kilo', 1000],
]);

export function proposeTres({ type, measured_unit }: ComponentUnit): TresProposal {
  const name = type.toLowerCase();
  const tres = TRES_NAME.test(name) ? name : TRES_BY_WORD.find(([word]) => word.test(name))?.[1];
  const unit = measured_unit.toLowerCase().replace(/[\s_*·-]/g, '');
  const [time, minutes] = MINUTES.find(([pattern]) => pattern.test(unit)) ?? [];
  if (!tres || !time || !minutes) return { tres, factor: undefined };
  const amount = unit.replace(time, '');
  const noun = /(cpu|core|cpucore|gpu|node|billing)s?$/.exec(amount)?.[0] ?? '';
  // Such as node-hours of a component that is called cpu.
  const isOfAnother =
    noun !== '' && !TRES_BY_WORD.some(([word, of]) => word.test(noun) && tres.startsWith(of));
  const scale = (tres === 'mem' ? SIZES : COUNTS).get(amount.slice(0, amount.length - noun.length));
  return { tres, factor: scale && !isOfAnother ? scale * minutes : undefined };
}

/** Reads `cpu*7680+gres/gpu*240`, a bare factor of the proposed TRES, or `none`. */
export function tresSchema({ tres: proposed }: TresProposal) {
  return answerSchema((text) =>
    readTerms(FACTOR.test(text) && proposed ? `${proposed}*${text}` : text),
  );
}

/** A string says what is wrong with the answer. */
function readTerms(text: string): Record<string, number> | string {
  const factors: Record<string, number> = {};
  if (text.toLowerCase() === NONE) return factors;
  for (const term of text.split('+')) {
    const [, tres = '', factor = ''] = /^\s*([^*\s]+)\s*\*\s*(\S+)\s*$/.exec(term) ?? [];
    if (!FACTOR.test(factor))
      return `is not a TRES with its factor. Write it like cpu*60 or cpu*7680+gres/gpu*240, or write ${NONE}.`;
    if (!TRES_NAME.test(tres))
      return `names ${tres}, which is no TRES. Use one such as cpu, mem, node, billing or gres/gpu.`;
    if (Number(factor) === 0) return 'has the factor 0. A factor must be above 0.';
    if (tres in factors) return `names ${tres} twice. Give it one factor.`;
    factors[tres] = Number(factor);
  }
  return factors;
}

function configText(names: Awaited<ReturnType<typeof askNames>>, components: ComponentDraft[]) {
  const cluster = names.clusterName
    ? `cluster_name: ${quote(names.clusterName)}`
    : '# cluster_name: main';
  // As soon as one component has `target_components`, no `unit_factor` counts.
  const areTres = components.every(({ type, factors }) => Object.keys(factors).join() === type);
  const factorLines = (each: ComponentDraft) =>
    areTres ? [`  unit_factor: ${each.factors[each.type] ?? 1}`] : targetLines(each);
  return `    # docs/slurm.md explains these.
    backend_settings:
      # Needed if Slurm's database has several clusters.
      ${cluster}
      # Below this account come organisations, then projects, and then resources.
      default_account: ${quote(names.rootAccount)}
      customer_prefix: ${quote(names.customerPrefix)}
      project_prefix: ${quote(names.projectPrefix)}
      allocation_prefix: ${quote(names.allocationPrefix)}
      # With "common", members would have to name their account in every job.
      default_account_policy: none
      # Bill what a job held, times its QoS's UsageFactor, also on accounts that exist already.
      usage_tres_source: allocated
      apply_usage_factor: true
      # Making home directories needs root.
      enable_user_homedir_account_creation: true
      # A downscale on A needs a QoS: sacctmgr add qos limited MaxJobsPerUser=1
      # qos_downscaled: limited

    # A factor is the TRES-minutes in one unit on A. Slurm counts memory in MiB.
    backend_components:
${components.map((each) => componentText(each, factorLines(each))).join('')}`;
}
