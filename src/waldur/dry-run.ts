import { NothingToSee } from '../engine/outcome.js';
import type { Logger } from '../telemetry/logger.js';
import type { Call } from './errors.js';
import type { Message, Reply } from './sender.js';
import { isRecord } from './values.js';

/** Stands for whatever a pretended write would have made. */
const PRETENDED = '0'.repeat(32);
const REPLY = { uuid: PRETENDED, order_uuid: PRETENDED, marketplace_resource_uuid: PRETENDED };

/** Takes every write of a dry run in place of the network. Reads go through. */
export class DryRun {
  readonly #told = new Set<string>();

  intercept(call: Call, { method, path, params, body }: Message, log: Logger): Reply | undefined {
    if (method === 'get') {
      if (JSON.stringify(params).includes(PRETENDED)) throw new NothingToSee();
      return undefined;
    }
    // A profile is personal data, of which only the username may be logged.
    const isProfile = path === '/api/identity-bridge/' && isRecord(body);
    const fields = {
      ...call,
      ...params.path,
      body: isProfile ? { username: body.username, fields: Object.keys(body) } : body,
    };
    // As nothing changes, several steps may want the same, such as one project for two orders.
    const key = JSON.stringify(fields);
    if (!this.#told.has(key)) log.info(fields, 'Would write');
    this.#told.add(key);
    return { call, headers: new Headers(), body: REPLY };
  }
}
