/** Renders the commented YAML file that `init` writes. */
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
  source: SideDraft;
  target: SideDraft & { offeringName: string; customerUuid: string; identitySource: string };
  components: ComponentDraft[];
}

/**
 * Names come from A and B. JSON quoting, which is valid YAML, and escaping `${` keep them from
 * being read as YAML or as variables.
 */
const quote = (text: string) => JSON.stringify(text.replaceAll('${', '$$${'));

export function configText({ name, source, target, components }: Draft): string {
  const identitySource = target.identitySource
    ? `identity_bridge_source: ${quote(target.identitySource)}`
    : '# identity_bridge_source: isd:example';
  return `# docs/configuration.md describes every key.

# The zone that decides which billing month it is.
timezone: UTC

offerings:
  - name: ${quote(name)}

    # A, where orders are placed. A rotated token file is picked up without a restart.
    waldur_api_url: ${quote(`${source.url}/api/`)}
    waldur_api_token_file: ${quote(source.tokenFile)}
    waldur_offering_uuid: ${quote(source.offeringUuid)}

    # A function whose line is left out is off.
    backend_type: waldur
    order_processing_backend: waldur
    reporting_backend: waldur
    membership_sync_backend: waldur

    # Events make things faster. With them on, run the mode "all".
    stomp_enabled: ${String(source.hasBroker)}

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
${components.map(componentText).join('')}`;
}

function componentText({
  type,
  name,
  unit,
  billingType,
  factors,
  isGuess,
}: ComponentDraft): string {
  const passesThrough = Object.keys(factors).length === 1 && factors[type] === 1;
  const targets = Object.entries(factors).map(
    ([target, factor]) => `    ${quote(target)}: { factor: ${factor} }`,
  );
  const lines = [
    `${quote(type)}:`,
    `  label: ${quote(name)}`,
    `  measured_unit: ${quote(unit)}`,
    `  accounting_type: ${billingType}`,
    ...(isGuess ? ['  # CHECK: this component and its factor are a guess.'] : []),
    ...(passesThrough ? [] : ['  target_components:', ...targets]),
  ];
  return lines.map((line) => `      ${line}\n`).join('');
}
