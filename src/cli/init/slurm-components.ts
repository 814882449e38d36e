/** Asks what each of A's components is in Slurm. */
import { ExplainedError } from '../../telemetry/errors.js';
import { mappedComponents, readMapFlags, showComponents, withUnit } from './components.js';
import type { ComponentDraft } from './config-text.js';
import type { Offering } from './offerings.js';
import { remark, type Prompter } from './prompter.js';
import { NONE, proposeTres, tresSchema } from './tres-mapping.js';

export async function mapToTres(
  offering: Offering,
  mapFlags: string[],
  prompter: Prompter,
): Promise<ComponentDraft[]> {
  const sources = mappedComponents(offering);
  const flags = readMapFlags(
    mapFlags,
    sources.map(({ type }) => type),
  );
  showComponents('A', sources);
  remark();
  remark(
    `Slurm counts TRES-minutes, and memory in MiB. An hour of a CPU is cpu*60, and a GiB-hour is mem*61440. Answer ${NONE} for what Slurm does not count.`,
  );

  const drafts: ComponentDraft[] = [];
  for (const source of sources) {
    const { type, name, measured_unit: unit, billing_type: billingType } = source;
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
    drafts.push({ type, name, unit, billingType, factors, isGuess });
  }
  if (drafts.length > 0) return drafts;
  throw new ExplainedError(
    `No component of "${offering.name}" maps to a TRES, so nothing would be limited or billed. Add one such as cpu to the offering on A.`,
  );
}
