import { activeHours, idleHour, reconnects, singleMembershipPass } from '../../test/cost/spans.js';

/** A `Simulation` runs the build here, which is where the plugins' imports lead outside Vitest. */
async function ofBuild() {
  const modules = ['config/load', 'agent/runtime', 'agent/start'].map(
    (name) => import(`../../dist/src/${name}.js`),
  );
  return { release: Object.assign({}, ...(await Promise.all(modules))) };
}

export const once = async (size) => singleMembershipPass(size, await ofBuild());

export const sweeps = async (size) => reconnects(size, await ofBuild());

export const day = async (size) => activeHours(24, size, await ofBuild());

export async function history(size) {
  const options = await ofBuild();
  const compare = async (mode) => ({
    none: await idleHour(mode, size, options),
    some: await idleHour(mode, size, { ...options, hasHistory: true }),
  });
  return { usage: await compare('report'), membership: await compare('membership_sync') };
}
