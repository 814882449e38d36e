/** The conformance suite, as `waldur-site-agent/testing`. It needs no particular test runner. */
import { z } from 'zod';
import { requireGate, type Backend, type Plugin } from '../backend/plugin.js';
import { messageOf } from '../runtime/errors.js';
import { linkRules } from './link-rules.js';
import { memberRules, usernameRules } from './member-rules.js';
import { orderRules } from './order-rules.js';
import { detailRules, eventRules, inspectionRules, usageRules } from './reading-rules.js';
import { Trial, type Fixture } from './trial.js';

const RULES = Object.entries({
  orders: orderRules,
  usage: usageRules,
  details: detailRules,
  members: memberRules,
  usernames: usernameRules,
  links: linkRules,
  events: eventRules,
  inspection: inspectionRules,
}).flatMap(([key, rules]) => rules.map((rule) => ({ ...rule, capability: key as keyof Backend })));

/** Without this, a mistake in the fixture's settings would look like the backend's. */
async function rejectIfUnusable(plugin: Plugin, fixture: Fixture | undefined): Promise<void> {
  const schema = z.object({ settings: plugin.settings });
  const { error } = schema.safeParse(fixture);
  if (!error) return;
  await fixture?.tearDown?.();
  throw new Error(`The fixture cannot be used.\n${z.prettifyError(error)}`);
}

export type { Fixture };

export interface Conformance {
  /** The rules that the backend was held to, and kept. */
  kept: string[];
  /** Those about a capability that it does not declare, or that need more than the fixture gives. */
  skipped: string[];
}

/** Holds a backend to the contract, with a fresh fixture for each rule. Throws if it breaks any. */
export async function checkBackend<Schema extends z.ZodObject>(
  plugin: Plugin<Schema>,
  setUp: () => Fixture<z.input<Schema>> | Promise<Fixture<z.input<Schema>>>,
): Promise<Conformance> {
  requireGate('The backend', plugin);
  const result: Conformance = { kept: [], skipped: [] };
  const broken: string[] = [];
  for (const { name, capability, alongWith = capability, needs = [], run } of RULES) {
    const fixture = await setUp();
    await rejectIfUnusable(plugin, fixture);
    const trial = new Trial(plugin, fixture);
    try {
      const applies =
        trial.backend[capability] &&
        trial.backend[alongWith] &&
        needs.every((key) => fixture[key] !== undefined);
      if (applies) await run(trial);
      result[applies ? 'kept' : 'skipped'].push(`${capability}: ${name}`);
    } catch (error) {
      broken.push(`${capability}: ${name}\n    ${messageOf(error)}`);
    } finally {
      await trial.close();
    }
  }
  if (broken.length > 0)
    throw new Error(`The backend breaks the contract.\n  ${broken.join('\n  ')}`);
  return result;
}
