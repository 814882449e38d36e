import type { BackendContext } from 'waldur-site-agent/plugin';
import { ComponentMap } from '#internal';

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
