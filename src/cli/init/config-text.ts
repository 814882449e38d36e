/** Renders the commented YAML file that `init` writes. */
import type { SlurmNames } from './slurm-names.js';

export interface ComponentDraft {
  type: string;
  name: string;
  unit: string;
  billingType: string;
  factors: Record<string, number>;
  /** `init` guessed the mapping, and the operator did not change it. */
  isGuess: boolean;
}

interface SideDraft {
  url: string;
  tokenFile: string;
  offeringUuid: string;
  hasBroker: boolean;
}

export interface Draft {
  name: string;
  timeZone: string;
  source: SideDraft;
  target: SideDraft & { offeringName: string; customerUuid: string; identitySource: string };
  components: ComponentDraft[];
}

/**
 * Names come from A and B. JSON quoting, which is valid YAML, and escaping `${` keep them from
 * being read as YAML or as variables.
 */
const quote = (text: string) => JSON.stringify(text.replaceAll('${', '$$${'));

function openingText({ name, timeZone, source }: Omit<Draft, 'target'>, backend: string): string {
  return `# docs/configuration.md describes every key.

# The time zone of A's server, which decides when a billing month ends.
timezone: ${quote(timeZone)}

offerings:
  - name: ${quote(name)}

    # A, where orders are placed. A rotated token file is picked up without a restart.
    waldur_api_url: ${quote(`${source.url}/api/`)}
    waldur_api_token_file: ${quote(source.tokenFile)}
    waldur_offering_uuid: ${quote(source.offeringUuid)}

    # A function whose line is left out is off.
    backend_type: ${backend}
    order_processing_backend: ${backend}
    reporting_backend: ${backend}
    membership_sync_backend: ${backend}

    # Events make things faster. With them on, run the mode "all".
    stomp_enabled: ${String(source.hasBroker)}`;
}

export function configText(draft: Draft): string {
  const { target, components } = draft;
  const identitySource = target.identitySource
    ? `identity_bridge_source: ${quote(target.identitySource)}`
    : '# identity_bridge_source: isd:example';
  return `${openingText(draft, 'waldur')}

    backend_settings:
      # B, where they are carried out, in the offering ${quote(target.offeringName)}.
      target_api_url: ${quote(`${target.url}/api/`)}
      target_api_token_file: ${quote(target.tokenFile)}
      target_offering_uuid: ${quote(target.offeringUuid)}
      target_customer_uuid: ${quote(target.customerUuid)}
      target_stomp_enabled: ${String(target.hasBroker)}
      # Members are created on B under this source. Without one they are looked up by username.
      ${identitySource}

    # A limit on B is A's times the factor, and usage comes back divided by it.
    backend_components:
${components.map((each) => componentText(each, targetLines(each))).join('')}`;
}

export function slurmConfigText(draft: Omit<Draft, 'target'>, names: SlurmNames): string {
  const { components } = draft;
  const cluster = names.clusterName
    ? `cluster_name: ${quote(names.clusterName)}`
    : '# cluster_name: main';
  // As soon as one component has `target_components`, no `unit_factor` counts.
  const areTres = components.every(({ type, factors }) => Object.keys(factors).join() === type);
  const factorLines = (each: ComponentDraft) =>
    areTres ? [`  unit_factor: ${each.factors[each.type] ?? 1}`] : targetLines(each);
  return `${openingText(draft, 'slurm')}

    # docs/slurm.md explains these.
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

function targetLines({ type, factors }: ComponentDraft): string[] {
  const passesThrough = Object.keys(factors).length === 1 && factors[type] === 1;
  const targets = Object.entries(factors).map(
    ([target, factor]) => `    ${quote(target)}: { factor: ${factor} }`,
  );
  return passesThrough ? [] : ['  target_components:', ...targets];
}

function componentText(
  { type, name, unit, billingType, isGuess }: ComponentDraft,
  factorLines: string[],
): string {
  const lines = [
    `${quote(type)}:`,
    `  label: ${quote(name)}`,
    `  measured_unit: ${quote(unit)}`,
    `  accounting_type: ${billingType}`,
    ...(isGuess ? ['  # CHECK: this component and its factor are a guess.'] : []),
    ...factorLines,
  ];
  return lines.map((line) => `      ${line}\n`).join('');
}
