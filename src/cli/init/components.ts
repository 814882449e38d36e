/** Asks what each of A's components is on B. */
import { BILLING_CURE, billingMismatch, billingOf } from '../../backend/billing.js';
import { suggest } from '../../engine/spelling.js';
import { ExplainedError } from '../../telemetry/errors.js';
import type { ComponentDraft } from './config-text.js';
import { showTable } from './lists.js';
import { mappingQuestion, mappingSchema, type Component } from './mapping.js';
import type { Offering } from './offerings.js';
import { remark, type Prompter } from './prompter.js';

const MAPPED_BILLING_TYPES = ['usage', 'limit', 'one'];

export function mappedComponents({ components }: Offering): Offering['components'] {
  return components.filter((each) => MAPPED_BILLING_TYPES.includes(each.billing_type));
}

export async function mapComponents(
  onA: Offering,
  onB: Offering,
  mapFlags: string[],
  prompter: Prompter,
): Promise<ComponentDraft[]> {
  const sources = mappedComponents(onA);
  const taken = sources.map(({ type }) => type);
  const flags = readMapFlags(mapFlags, taken);
  if (sources.length > 0 && onB.components.length === 0)
    throw new ExplainedError(
      `"${onB.name}" on B has no components, so A's have nowhere to go. Choose another offering, or ask B's provider to add them.`,
    );
  showComponents('A', sources);
  showComponents('B', onB.components);
  remark();
  if (sources.some(({ type }) => !flags.has(type)))
    remark(
      'Say what one unit on A is on B: a factor such as 128, or a sum such as cpu_hours*128+gpu_hours*4.',
    );

  const drafts: ComponentDraft[] = [];
  for (const source of sources) {
    const { type, name, measured_unit: unit, billing_type: billingType } = source;
    const question = mappingQuestion(source, onB.components, taken);
    const { likeliest, proposal } = question;
    // Once `--map` is used, a component that B has under the same name and unit needs no answer.
    const given = flags.get(type) ?? (flags.size > 0 && proposal === type ? type : undefined);
    const asked = prompter.isTyped(given) ? 'terminal' : 'pipe';
    const { factors, isGuess } = await prompter.ask({
      text: `One ${withUnit(source)} on A${likeliest ? `, in ${withUnit(likeliest)}` : ','} on B`,
      flag: '--map',
      given,
      schema: mappingSchema(question, given === undefined ? asked : 'flag'),
      proposal,
      isGuess: proposal !== type,
    });
    const amounts = Object.entries(factors).map(([target, factor]) => `${factor} ${target}`);
    remark(`A limit of 1 ${type} on A becomes ${amounts.join(' and ')} on B.`);
    taken.push(...Object.keys(factors));
    drafts.push({ type, name, unit, billingType, factors, isGuess });
  }
  return drafts;
}

/** Where an offering has several plans, `diagnostics` also looks at each. */
export function billingProblems(onA: Offering, onB: Offering, drafts: ComponentDraft[]): string[] {
  const billed = (offering: Offering, type: string) => {
    const open = offering.plans.filter(({ archived }) => !archived);
    return billingOf(offering, open.length === 1 ? open[0] : undefined, type);
  };
  return drafts
    .flatMap(({ type, factors }) =>
      Object.keys(factors).flatMap(
        (target) => billingMismatch([type, billed(onA, type)], [target, billed(onB, target)]) ?? [],
      ),
    )
    .map((text) => `Problem: ${text} ${BILLING_CURE}`);
}

export function readMapFlags(flags: string[], types: string[]): Map<string, string> {
  const entries = flags.map((text) => {
    const type = text.split('=')[0]?.trim() ?? '';
    if (!types.includes(type))
      throw new ExplainedError(
        `--map names ${type}, which A's offering does not have. ${suggest(type, types)}`,
      );
    return [type, text.slice(text.indexOf('=') + 1)] as const;
  });
  return new Map(entries);
}

export function showComponents(letter: string, components: Offering['components']): void {
  showTable(
    `Components of the offering on ${letter}`,
    ['Type', 'Name', 'Unit', 'Billing'],
    components.map((each) => [each.type, each.name, each.measured_unit, each.billing_type]),
  );
}

export function withUnit({ type, measured_unit }: Component): string {
  return measured_unit ? `${type} (${measured_unit})` : type;
}
