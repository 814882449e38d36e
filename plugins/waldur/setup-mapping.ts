/** Asks in `init` what each of A's components is on B. */
import { closest } from 'fastest-levenshtein';
import { ExplainedError } from 'waldur-site-agent/plugin';
import {
  answerSchema,
  componentsToMap,
  remark,
  showComponents,
  suggest,
  withUnit,
} from '#internal';
import type { ComponentDraft, ComponentUnit, Dialogue, ListedOffering } from '#internal';

/** Where an answer comes from. */
type Origin = 'terminal' | 'pipe' | 'flag';

interface MappingQuestion {
  source: ComponentUnit;
  targets: ComponentUnit[];
  /** Those of `targets` that the source is likely to map to. */
  candidates: ComponentUnit[];
  /** The candidate that the question names, and that a bare number is the factor of. */
  likeliest: ComponentUnit | undefined;
  /** What an empty answer stands for. Only equal units give a reason to propose a factor. */
  proposal: string | undefined;
}

type Mapping = Pick<ComponentDraft, 'factors' | 'isGuess'>;

const FACTOR = /^\d+(\.\d+)?$/;

export async function mapComponents(
  onA: ListedOffering,
  onB: ListedOffering,
  { prompter, mapFlags }: Dialogue,
): Promise<ComponentDraft[]> {
  const { sources, flags } = componentsToMap(onA, mapFlags);
  const taken = sources.map(({ type }) => type);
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
    const { type } = source;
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
    drafts.push({ ...source, factors, isGuess });
  }
  return drafts;
}

/** `taken` names the components of B that others of A match by name, or are mapped to. */
export function mappingQuestion(
  source: ComponentUnit,
  targets: ComponentUnit[],
  taken: string[],
): MappingQuestion {
  const namesake = targets.find(({ type }) => type === source.type);
  const candidates = namesake ? [namesake] : targets.filter(({ type }) => !taken.includes(type));
  const types = candidates.map(({ type }) => type);
  const likeliest = candidates.find(({ type }) => type === closest(source.type, types));
  const isOneToOne = likeliest && countsAlike(source, likeliest);
  const proposal = isOneToOne ? `${likeliest.type}${namesake ? '' : '*1'}` : undefined;
  return { source, targets, candidates, likeliest, proposal };
}

/** Where a unit is not stated, only the same name suggests that it is the same. */
function countsAlike(one: ComponentUnit, other: ComponentUnit): boolean {
  const [mine, theirs] = [one, other].map((each) => each.measured_unit.trim().toLowerCase());
  return mine && theirs ? mine === theirs : one.type === other.type;
}

/** Reads `cpu_hours*128+gpu_hours*4`, or a bare `128`, as factors by component. */
export function mappingSchema(question: MappingQuestion, from: Origin) {
  return answerSchema((text) => {
    const isBare = FACTOR.test(text) && !question.targets.some(({ type }) => type === text);
    return (isBare ? readFactor : readTerms)(text, question, from);
  });
}

/** A string says what is wrong with the answer. */
type Reader = (text: string, question: MappingQuestion, from: Origin) => Mapping | string;

const readFactor: Reader = (text, { source, targets, candidates, likeliest }, from) => {
  if (Number(text) === 0) return 'has the factor 0. A factor must be above 0.';
  const isOneOfSeveral = candidates.length > 1;
  // Whoever wrote the flag has not seen the question that names the component.
  if (!likeliest || (isOneOfSeveral && from === 'flag')) {
    const choices = (likeliest ? candidates : targets).map(({ type }) => `${type}*${text}`);
    return `does not say which of B's components ${source.type} maps to. Write ${choices.join(' or ')}.`;
  }
  return {
    factors: { [likeliest.type]: Number(text) },
    isGuess: isOneOfSeveral && from === 'pipe',
  };
};

const readTerms: Reader = (text, { source, targets, likeliest, proposal }, from) => {
  const example = `${(likeliest ?? targets[0])?.type ?? 'cpu_hours'}*128`;
  if (text === '')
    return `is empty, and ${source.type} has no default factor. Write a mapping like ${example}.`;
  const types = targets.map(({ type }) => type);
  const factors = new Map<string, number>();
  let isGuess = from !== 'flag' && text === proposal && proposal !== source.type;
  for (const term of text.split('+')) {
    const [, type = '', factor] = /^\s*([^*\s]+)\s*(?:\*\s*(\S+))?\s*$/.exec(term) ?? [];
    const target = targets.find((each) => each.type === type);
    const isNumber = !target && /^[-\d.,]+$/.test(type);
    if (type === '' || isNumber || !FACTOR.test(factor ?? '1'))
      return 'is not a mapping. Write it like 128, 0.5 or cpu_hours*128+gpu_hours*0.5.';
    if (!target) return `names ${type}, which B's offering does not have. ${suggest(type, types)}`;
    if (Number(factor) === 0) return 'has the factor 0. A factor must be above 0.';
    if (factors.has(type)) return `names ${type} twice. Give it one factor.`;
    if (factor === undefined && !countsAlike(source, target)) {
      if (from === 'terminal')
        return `gives no factor for ${type}, whose unit is not that of ${source.type}. Write it like ${type}*128.`;
      // Scripts rely on a bare name meaning a factor of 1.
      isGuess = true;
    }
    factors.set(type, Number(factor ?? 1));
  }
  return { factors: Object.fromEntries(factors), isGuess };
};
