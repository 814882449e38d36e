import { activeHours, idleHour, reconnects, singleMembershipPass } from '../../test/cost/spans.js';
import { releases } from '../releases.js';

/** The first release does nothing less often than hourly, and its whole day is millions of rows. */
const HOURS_OF_A_DAY = { ours: 24, old: 3 };

const optionsFor = async (name) => ({ release: await releases[name].load() });

export const once = async (name, size) => singleMembershipPass(size, await optionsFor(name));

export const sweeps = async (name, size) => reconnects(size, await optionsFor(name));

export const day = async (name, size) =>
  activeHours(HOURS_OF_A_DAY[name], size, await optionsFor(name));

export async function history(name, size) {
  const options = await optionsFor(name);
  const compare = async (mode) => ({
    none: await idleHour(mode, size, options),
    some: await idleHour(mode, size, { ...options, hasHistory: true }),
  });
  return { usage: await compare('report'), membership: await compare('membership_sync') };
}
