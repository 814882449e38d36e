/** Proposes and parses the answers that map A's components to B's. */
import { closest } from 'fastest-levenshtein';
import { z } from 'zod';
import { suggest } from '../../engine/spelling.js';

export interface Component {
  type: string;
  measured_unit: string;
}

export interface MappingQuestion {
  source: Component;
  targets: Component[];
  /** Those of `targets` that the source is likely to map to. */
  candidates: Component[];
  /** The candidate that the question names, and that a bare number is the factor of. */
  likeliest: Component | undefined;
  /** What an empty answer stands for. Only equal units give a reason to propose a factor. */
  proposal: string | undefined;
}

export interface Mapping {
  factors: Record<string, number>;
  /** The answer left a component or a factor to `init`, which may have chosen wrongly. */
  isGuess: boolean;
}

const FACTOR = /^\d+(\.\d+)?$/;

/** `taken` names the components of B that others of A match by name, or are mapped to. */
export function mappingQuestion(
  source: Component,
  targets: Component[],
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
function countsAlike(one: Component, other: Component): boolean {
  const [mine, theirs] = [one, other].map((each) => each.measured_unit.trim().toLowerCase());
  return mine && theirs ? mine === theirs : one.type === other.type;
}

/** Reads `cpu_hours*128+gpu_hours*4`, or a bare `128`, as factors by component. */
export function mappingSchema(question: MappingQuestion, from: 'terminal' | 'pipe' | 'flag') {
  return z.string().transform((text, context): Mapping => {
    const isBare = FACTOR.test(text) && !question.targets.some(({ type }) => type === text);
    const result = isBare ? readFactor(text, question, from) : readTerms(text, question, from);
    if (typeof result !== 'string') return result;
    context.addIssue(result);
    return z.NEVER;
  });
}

/** A string says what is wrong with the answer. */
type Reader = (
  text: string,
  question: MappingQuestion,
  from: Parameters<typeof mappingSchema>[1],
) => Mapping | string;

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
