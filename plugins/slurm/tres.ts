// Lists of trackable resources (TRES), such as `cpu=6000,mem=7.50T`.
import { Exact, ExplainedError, type Limits } from 'waldur-site-agent/plugin';

/** Slurm counts sizes in MiB, and prints them in the largest of these that fits. */
const UNITS = ['M', 'G', 'T', 'P'];
const STEP = 1024;
const TRES_PATTERN = /^[A-Za-z][A-Za-z0-9_.:/@-]*$/;

/** In a command, this amount takes a limit away. */
export const NO_LIMIT = -1;

export function parseTres(text: string): Limits {
  const entries = (text === '' ? [] : text.split(',')).map((entry) => {
    const [, name, digits, unit] = /^([^=]+)=(\d+(?:\.\d+)?)([KMGTP]?)$/.exec(entry) ?? [];
    if (!name || !digits)
      throw new ExplainedError(`Slurm printed "${entry}", which is not an amount of a TRES.`);
    // For K the index is -1, which is its power too.
    const power = unit ? UNITS.indexOf(unit) : 0;
    return [name, Exact.pow(STEP, power).times(digits).round().toNumber()] as const;
  });
  return Object.fromEntries(entries);
}

export function formatTres(limits: Limits): string {
  const entries = Object.entries(limits);
  const isSound = ([name, amount]: [string, number]) =>
    TRES_PATTERN.test(name) && Number.isSafeInteger(amount) && amount >= NO_LIMIT;
  if (entries.length === 0 || !entries.every(isSound))
    throw new ExplainedError(`${JSON.stringify(limits)} is not a list of limits that Slurm takes.`);
  return entries.map(([name, amount]) => `${name}=${amount}`).join(',');
}

/**
 * Whether Slurm's figure stands for this amount. It scales a size while half a step divides it, and
 * then prints two decimals, so a few sizes do not read back exactly.
 */
export function showsAmount(shown: number | undefined, name: string, amount: number): boolean {
  if (amount === NO_LIMIT) return shown === undefined;
  if (shown === amount || !/^(v?mem|bb\/.*)$/.test(name)) return shown === amount;
  let [scaled, power] = [amount, 0];
  while (scaled >= STEP && Math.trunc(scaled) % (STEP / 2) === 0)
    [scaled, power] = [scaled / STEP, power + 1];
  return shown === Math.round(Number(scaled.toFixed(2)) * STEP ** power);
}

/** Those of the wanted limits that Slurm does not show. */
export function differing(shown: Limits, wanted: Limits): Limits {
  return pickTres(wanted, (name, amount) => !showsAmount(shown[name], name, amount));
}

/** Slurm's figures, with the wanted amount in place of each that is only its rounded form. */
export function unrounded(shown: Limits, wanted: Limits = {}): Limits {
  return {
    ...shown,
    ...pickTres(wanted, (name, amount) => showsAmount(shown[name], name, amount)),
  };
}

export function pickTres(limits: Limits, keep: (name: string, amount: number) => boolean): Limits {
  return Object.fromEntries(Object.entries(limits).filter(([name, amount]) => keep(name, amount)));
}

export function isEmpty(limits: Limits): boolean {
  return Object.keys(limits).length === 0;
}
