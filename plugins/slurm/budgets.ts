// Converts between a resource's limits on A and its account's `GrpTRESMins`.
import {
  Exact,
  ExplainedError,
  failed,
  type BackendContext,
  type ComponentTerms,
  type Failed,
  type Limits,
  type Resource,
  type ResourceDetails,
} from 'waldur-site-agent/plugin';
import { ComponentMap, wallClockAt } from '#internal';
import type { Cluster } from './cluster.js';
import { isEmpty, pickTres, unrounded } from './tres.js';

type Term = Pick<Resource, 'uuid' | 'createdAt' | 'endDate'>;

/** The months that a prepaid budget covers: from the resource's creation to its end, rounded up. */
export function prepaidMonths({ uuid, createdAt, endDate }: Term, timeZone: string): number {
  if (endDate === null) return 1;
  if (createdAt === undefined)
    throw new ExplainedError(
      `A does not show when resource ${uuid} was created, so its prepaid budget is unknown.`,
    );
  const start = new Date(wallClockAt(createdAt, timeZone).slice(0, 10));
  const end = new Date(endDate);
  const months =
    12 * (end.getUTCFullYear() - start.getUTCFullYear()) + end.getUTCMonth() - start.getUTCMonth();
  return Math.max(1, months + Number(end.getUTCDate() > start.getUTCDate()));
}

export class Budgets {
  readonly #context: Terms;

  /** With the offering's context, it goes by the config, as a new resource does. */
  constructor(context: Terms) {
    this.#context = context;
  }

  /** By the factors that the resource keeps. */
  static of({ context }: Cluster, resource: Resource): Budgets {
    return new Budgets(termsWith(context.mappings.forLimits(resource), context));
  }

  /** Every TRES that some component maps to. */
  get mappedTres(): string[] {
    return this.#tresOf(Object.keys(this.#context.componentTerms));
  }

  /** All of an account's limits. Components that are billed by usage take theirs from the config. */
  whole(limits: Limits, term: Term): { limits: Limits } | Failed {
    const ordered = pickTres(limits, (type) => this.#accountingOf(type) !== 'usage');
    return this.#convert({ ...this.#configured(), ...ordered }, term);
  }

  /** The limits of the TRES that these components map to, with other components' shares in them. */
  changed(changes: Limits, resource: Resource): { limits: Limits } | Failed {
    const affected = this.#tresOf(Object.keys(changes));
    const all = { ...this.#configured(), ...resource.limits, ...changes };
    const sharing = pickTres(all, (type) =>
      this.#tresOf([type]).some((name) => affected.includes(name)),
    );
    const result = this.#convert(sharing, resource);
    if ('status' in result) return result;
    return { limits: pickTres(result.limits, (name) => affected.includes(name)) };
  }

  /** The limits of the TRES that the resource's components of these kinds map to. */
  ordered(resource: Resource, ...kinds: ComponentTerms['accountingType'][]) {
    const isMeant = (type: string) => kinds.some((kind) => kind === this.#accountingOf(type));
    return this.changed(pickTres(resource.limits, isMeant), resource);
  }

  /** The components that have a share in a TRES, each with how it is billed. */
  componentsIn(tres: string) {
    return Object.entries(this.#context.componentTerms).filter(([type]) =>
      this.#tresOf([type]).includes(tres),
    );
  }

  /** No prepaid months count in a user's limits. */
  ofUser(limits: Limits): { limits: Limits } | Failed {
    return this.#convert(limits, { uuid: '', endDate: null });
  }

  /** A's limits as the account's imply them. A TRES that has no limit, or is locked by one of 0, implies nothing. */
  toSource(shown: Limits, { limits, limitTypes }: Pick<ResourceDetails, 'limits' | 'limitTypes'>) {
    const { components, componentTerms } = this.#context;
    const types = limitTypes.filter((type) => this.#accountingOf(type) === 'limit');
    const ofOthers = this.#tresOf(
      Object.keys(componentTerms).filter((type) => !types.includes(type)),
    );
    const factors = types.flatMap((type) => {
      const targets = components
        .targetsOf(type)
        .filter(([name]) => (shown[name] ?? 0) > 0 && !ofOthers.includes(name));
      return targets.length > 0 ? [[type, Object.fromEntries(targets)] as const] : [];
    });
    const map = new ComponentMap(Object.fromEntries(factors));
    const readable = factors.map(([type]) => type);
    const onA = pickTres(limits, (type) => readable.includes(type));

    const ordered = map.limitsToTarget(onA);
    const exact = 'limits' in ordered ? unrounded(shown, ordered.limits) : shown;
    const back = map.limitsToSource(exact, onA, readable);
    return { limits: { ...limits, ...back.limits }, irreversible: back.irreversible };
  }

  #convert(limits: Limits, term: Term): { limits: Limits } | Failed {
    const { components, timeZone } = this.#context;
    const amounts = Object.entries(limits).flatMap(([type, limit]) => {
      const accounting = this.#accountingOf(type);
      const months = accounting === 'one' ? prepaidMonths(term, timeZone) : 1;
      return accounting ? [[type, Exact.mul(limit, months).toNumber()] as const] : [];
    });
    const negative = amounts.find(([, amount]) => amount < 0);
    if (negative) return failed(`The limit of ${negative[0]} is negative. Order 0 or more.`);
    const conversion = components.limitsToTarget(Object.fromEntries(amounts));
    return 'problem' in conversion ? failed(conversion.problem) : conversion;
  }

  #configured(): Limits {
    const entries = Object.entries(this.#context.componentTerms).flatMap(([type, terms]) =>
      terms.accountingType === 'usage' && terms.limit ? [[type, terms.limit] as const] : [],
    );
    return Object.fromEntries(entries);
  }

  /** Undefined for a component that the config does not name, which Slurm is never told of. */
  #accountingOf(type: string) {
    return this.#context.componentTerms[type]?.accountingType;
  }

  #tresOf(types: string[]): string[] {
    const configured = types.filter((type) => this.#accountingOf(type));
    const targets = configured.flatMap((type) => this.#context.components.targetsOf(type));
    return [...new Set(targets.map(([name]) => name))];
  }
}

/** Leaves out, with a warning, each TRES that the cluster lacks. */
export async function onlyKnown(cluster: Cluster, limits: Limits): Promise<Limits> {
  if (isEmpty(limits)) return limits;
  const known = await cluster.knownTres();
  const { findings } = cluster.context;
  for (const name of Object.keys(limits))
    if (known.has(name)) findings.end(['slurm-unknown-tres'], `TRES ${name}`);
    else
      findings.report({
        code: 'slurm-unknown-tres',
        subject: 'A limit is not enforced',
        text: `The cluster does not account for the TRES "${name}".`,
        cure: 'Add it to AccountingStorageTRES in slurm.conf, or correct its name in backend_components.',
        about: [`TRES ${name}`],
      });
  return pickTres(limits, (name) => known.has(name));
}

/** How A's components stand to the TRES, for the offering or for one resource. */
export type Terms = Pick<BackendContext<unknown>, 'components' | 'componentTerms' | 'timeZone'>;

/**
 * The config's terms with the factors that a resource keeps. A component that the config has gained
 * since gets the config's factors, as it would else count minutes for hours. It is left out if one of
 * the resource's own already stands for its TRES.
 */
export function termsWith(kept: ComponentMap, config: Terms): Terms {
  const { components, componentTerms, timeZone } = config;
  const { factors } = kept;
  const types = Object.keys(componentTerms);
  const tresOf = (map: ComponentMap, type: string) => map.targetsOf(type).map(([name]) => name);
  const taken = types.flatMap((type) => (type in factors ? tresOf(kept, type) : []));
  const applying = Object.entries(componentTerms).filter(
    ([type]) => type in factors || !tresOf(components, type).some((name) => taken.includes(name)),
  );
  const all = { ...components.factors, ...factors };
  const largest = Object.fromEntries(
    types.filter((type) => !(type in factors)).map((type) => [type, 'largest'] as const),
  );
  return {
    components: new ComponentMap(all, { ...largest, ...kept.combining }),
    componentTerms: Object.fromEntries(applying),
    timeZone,
  };
}
