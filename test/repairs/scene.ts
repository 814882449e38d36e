import { vi } from 'vitest';
import { ExplainedError } from '../../src/runtime/errors.js';
import { crash } from '../support/faults.js';
import { MINUTE } from '../support/simulation.js';

const boot = (sim) => sim.boot({ once: true, dryRun: true, purpose: 'the command' });

/** Runs a command's function, and gives what it printed or why it refused. */
export async function repair(sim, command, ...args) {
  const lines = [];
  const printing = vi.spyOn(console, 'log').mockImplementation((text = '') => {
    lines.push(text);
    if (/^Plan: /m.test(text)) sim.afterPreview?.();
  });
  try {
    await sim.clock.finish(command((await boot(sim)).runtime, ...args));
    return { printed: lines.join('\n'), refusal: undefined };
  } catch (error) {
    if (!(error instanceof ExplainedError)) throw error;
    return { printed: lines.join('\n'), refusal: error.message };
  } finally {
    printing.mockRestore();
  }
}

/** Kills the command just after its nth write has taken effect. False if it makes fewer. */
export async function crashAfter(nth, sim, command, ...args) {
  const agent = await boot(sim);
  let writes = 0;
  const stops = [sim.a, sim.b].map((site) =>
    site.intercept(/^(POST|PATCH|DELETE)/, async (next, call) => {
      const response = await next();
      return call.agent === agent && ++writes === nth ? crash(next, call) : response;
    }),
  );
  const printing = vi.spyOn(console, 'log').mockImplementation(() => undefined);
  void command(agent.runtime, ...args);
  await sim.clock.advance(MINUTE);
  printing.mockRestore();
  for (const stop of stops) stop();
  return !agent.isAlive;
}

export const writesOf = ({ a, b }) => [...a.writes, ...b.writes].map(({ line }) => line);

/** Makes a backend lack one of its capabilities. */
export const without =
  (capability, command) =>
  (runtime, ...args) => {
    for (const entry of runtime.config.offerings[0].plugins.values()) {
      const { plugin } = entry;
      entry.plugin = {
        ...plugin,
        create: (context) => ({ ...plugin.create(context), [capability]: undefined }),
      };
    }
    return command(runtime, ...args);
  };
