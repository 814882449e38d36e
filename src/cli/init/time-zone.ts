import { z } from 'zod';
import { configSchema } from '../../config/schema.js';
import type { Prompter } from './prompter.js';

const NOT_ASKED =
  "The config says that A's time zone is UTC, which decides when a month ends. If it is another, change timezone there, or give --timezone.";

/** It is the last question, so that a script which does not answer it gets UTC. */
export async function askTimeZone(given: string | undefined, prompter: Prompter) {
  if (given === undefined && !prompter.hasAnswerer)
    return { timeZone: 'UTC', warnings: [NOT_ASKED] };
  const timeZone = await prompter.ask({
    text: "The time zone of A's server, such as Europe/Tallinn",
    flag: '--timezone',
    given,
    schema: z.string().pipe(configSchema.shape.timezone.unwrap()),
    proposal: 'UTC',
  });
  return { timeZone, warnings: given === undefined && !prompter.hasAnswerer ? [NOT_ASKED] : [] };
}
