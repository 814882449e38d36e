/** What a plugin asks in `init`, and the steps that the questions of all plugins share. */
import { z } from 'zod';
import { ExplainedError } from '../runtime/errors.js';
import { suggest } from '../runtime/spelling.js';
import type { WaldurClient } from '../waldur/client.js';
import type { Side } from '../waldur/connection.js';
import type { TokenUser } from '../waldur/token-user.js';
import { field } from '../waldur/values.js';
import { billingFields, planComponents } from './billing.js';
import { remark, showTable, type Prompter } from './prompter.js';

export interface Setup {
  /** The help of each flag that only this backend takes, by a spelling such as `--name <value>`. */
  flags: Record<string, string>;
  /** The lines of a command, for the help. */
  example: string[];
  ask(dialogue: Dialogue): Promise<Draft>;
}

export interface Dialogue {
  prompter: Prompter;
  /** The value of a flag such as `--tag`, if it was given. */
  flag(name: string): string | undefined;
  mapFlags: string[];
  /** The type that an offering on A needs. */
  sourceType: string;
  /** Asks for a Waldur's URL and token until they work. */
  signIn(side: Side): Promise<Login>;
  connect(side: Side, url: string, token: string): WaldurClient;
  chooseSource(login: Login): Promise<ChosenSide>;
  /** A string from `choose` says what the token's user lacks. Another token is then asked for. */
  chooseWith<Chosen extends { offering: ListedOffering }>(
    login: Login,
    choose: (login: Login) => Promise<Chosen | string>,
  ): Promise<ChosenSide & Chosen>;
}

export interface Login {
  /** What the flags say of this Waldur. */
  given: Record<'url' | 'token' | 'offering', string | undefined>;
  url: string;
  token: string;
  waldur: WaldurClient;
  user: TokenUser;
}

export interface ChosenSide extends Login {
  offering: ListedOffering;
  hasBroker: boolean;
}

export interface Draft {
  source: ChosenSide;
  /** The token of a second Waldur, which gets a file of its own. */
  targetToken?: string;
  /** The offering's `backend_settings` and `backend_components`, as commented YAML. */
  text(targetTokenFile: string): string;
  /** What `diagnostics` checks, such as "both Waldurs". */
  systems: string;
  /** How to deploy the files. */
  deployment: string;
  warnings: string[];
}

const offeringRow = z.object({
  uuid: field.uuid,
  name: z.string(),
  type: z.string(),
  state: z.string(),
  backend_id: field.text.optional(),
  tags: z.array(z.object({ name: z.string() })).optional(),
  components: z.array(
    z.object({
      type: z.string(),
      name: z.string(),
      measured_unit: field.text.default(''),
      ...billingFields,
      billing_type: z.string(),
    }),
  ),
  plans: z
    .array(z.object({ archived: z.boolean().nullish(), components: planComponents }))
    .default([]),
});

export type ListedOffering = z.output<typeof offeringRow>;

const PATHS = {
  provided: '/api/marketplace-provider-offerings/',
  orderable: '/api/marketplace-public-offerings/',
} as const;

/**
 * Any provider can put any tag on an offering, so a tag only narrows the list. The config names the
 * chosen one by UUID.
 */
export async function listOfferings(
  waldur: WaldurClient,
  which: keyof typeof PATHS,
  tag?: string,
): Promise<ListedOffering[]> {
  const path = PATHS[which];
  if (tag) {
    const keep = (row: ListedOffering) =>
      row.tags?.some(({ name }) => name.toLowerCase() === tag.toLowerCase()) ?? false;
    const tagged = await waldur.list(path, { query: { tag_name: [tag] } }, offeringRow, { keep });
    if (tagged.length > 0) return tagged;
    remark(`No offering there has the tag ${tag}, so all are listed.`);
  }
  return waldur.list(path, {}, offeringRow, { keep: ({ state }) => state !== 'Archived' });
}

export const OFFERING_COLUMNS = {
  Type: (row: ListedOffering) => row.type,
  State: (row: ListedOffering) => row.state,
};

type ListedComponent = ListedOffering['components'][number];

export type ComponentUnit = Pick<ListedComponent, 'type' | 'measured_unit'>;

export interface ComponentDraft extends ListedComponent {
  factors: Record<string, number>;
  /** `init` guessed the mapping, and the operator did not change it. */
  isGuess: boolean;
}

/** The components of A's offering that a config can map, and what `--map` says of each type. */
export function componentsToMap({ components }: ListedOffering, mapFlags: string[]) {
  const sources = components.filter((each) =>
    ['usage', 'limit', 'one'].includes(each.billing_type),
  );
  const types = sources.map(({ type }) => type);
  const entries = mapFlags.map((text) => {
    const type = text.split('=')[0]?.trim() ?? '';
    if (!types.includes(type))
      throw new ExplainedError(
        `--map names ${type}, which A's offering does not have. ${suggest(type, types)}`,
      );
    return [type, text.slice(text.indexOf('=') + 1)] as const;
  });
  return { sources, flags: new Map(entries) };
}

export function showComponents(letter: string, components: ListedComponent[]): void {
  showTable(
    `Components of the offering on ${letter}`,
    ['Type', 'Name', 'Unit', 'Billing'],
    components.map((each) => [each.type, each.name, each.measured_unit, each.billing_type]),
  );
}

export function withUnit({ type, measured_unit }: ComponentUnit): string {
  return measured_unit ? `${type} (${measured_unit})` : type;
}

export function guessesIn(components: ComponentDraft[]): string[] {
  return components
    .filter(({ isGuess }) => isGuess)
    .map(({ type }) => `The mapping of ${type} is a guess. Check it before the first order.`);
}

/**
 * Names come from A and B. JSON quoting, which is valid YAML, and escaping `${` keep them from
 * being read as YAML or as variables.
 */
export const quote = (text: string) => JSON.stringify(text.replaceAll('${', '$$${'));

export function targetLines({ type, factors }: ComponentDraft): string[] {
  const passesThrough = Object.keys(factors).length === 1 && factors[type] === 1;
  const targets = Object.entries(factors).map(
    ([target, factor]) => `    ${quote(target)}: { factor: ${factor} }`,
  );
  return passesThrough ? [] : ['  target_components:', ...targets];
}

export function componentText(
  { type, name, measured_unit, billing_type, isGuess }: ComponentDraft,
  factorLines: string[],
): string {
  const lines = [
    `${quote(type)}:`,
    `  label: ${quote(name)}`,
    `  measured_unit: ${quote(measured_unit)}`,
    `  accounting_type: ${billing_type}`,
    ...(isGuess ? ['  # CHECK: this component and its factor are a guess.'] : []),
    ...factorLines,
  ];
  return lines.map((line) => `      ${line}\n`).join('');
}
