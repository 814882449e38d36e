import { z } from 'waldur-site-agent/plugin';
import { field, isUnsupported, lazy } from '#internal';
import type { Target } from './target.js';

/** B's science sub-domains, which are matched with A's by code. They are listed at most once. */
export class SubDomains {
  readonly #target: Target;

  constructor(target: Target) {
    this.#target = target;
  }

  /** The part of a project's body that sets the sub-domain; empty if B has no such code. */
  async fieldFor(code: string): Promise<{ science_sub_domain?: string | null }> {
    const uuid = code === '' ? null : (await this.#byCode()).get(code);
    if (uuid !== undefined) return { science_sub_domain: uuid };
    this.#target.context.findings.report({
      code: 'details-not-copied',
      subject: 'A science sub-domain is not copied',
      text: `The target Waldur has none with the code ${code}.`,
    });
    return {};
  }

  readonly #byCode = lazy(async () => {
    const row = z.object({ uuid: field.uuid, code: field.text });
    const rows = await this.#target.waldur
      .list('/api/science-sub-domains/', {}, row, { keep: () => true })
      .catch((error: unknown) => {
        if (isUnsupported(error)) return [];
        throw error;
      });
    return new Map(rows.map(({ code, uuid }) => [code, uuid]));
  });
}
