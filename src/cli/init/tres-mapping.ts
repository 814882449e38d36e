/** Proposes and parses the answers that map A's components to Slurm's trackable resources (TRES). */
import { z } from 'zod';
import type { Component } from './mapping.js';

export interface TresProposal {
  tres: string | undefined;
  /** TRES-minutes in one unit. Undefined unless the unit says both how much and for how long. */
  factor: number | undefined;
}

/** The answer that leaves a component out. */
export const NONE = 'none';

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

export function proposeTres({ type, measured_unit }: Component): TresProposal {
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
  return z.string().transform((text, context) => {
    const result = readTerms(FACTOR.test(text) && proposed ? `${proposed}*${text}` : text);
    if (typeof result !== 'string') return result;
    context.addIssue(result);
    return z.NEVER;
  });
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
