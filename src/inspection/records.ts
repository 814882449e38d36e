// What `diagnostics` and `status` say of the mappings that resources keep.
import { ComponentMap, type Factors } from '../backend/components.js';
import { peekRecord } from '../backend/record.js';
import type { OfferingContext } from '../source/offering-context.js';
import { toResource, type ResourceRow } from '../source/resources.js';
import { check, type Check } from '../waldur/checks.js';

export function checkRecords({ mappings }: OfferingContext, rows: ResourceRow[]): Check[] {
  return rows.flatMap((row) => {
    const record = peekRecord(toResource(row));
    const label = `"${row.name}" (${row.uuid})`;
    if (record === 'unreadable') {
      return check.problem(
        'Unreadable record',
        `${label} has a record in its backend_metadata that this release cannot read, so it is left alone.`,
        'Upgrade the agent if a later release wrote it, or else remove the key site_agent_record.',
      );
    }
    const latest = record?.mappings.at(-1);
    if (!latest || mappings.today.convertsLike(new ComponentMap(latest.factors))) return [];
    return check.note(
      'Older mapping',
      `${label} keeps ${factorsText(latest.factors)}.`,
      "To move it to the config's, run `waldur-site-agent remap --from YYYY-MM` with its name.",
    );
  });
}

export function factorsText(factors: Factors): string {
  const lines = Object.entries(factors).map(([source, targets]) => {
    const shares = Object.entries(targets).map(([target, factor]) => `${target} × ${factor}`);
    return `${source} → ${shares.join(' and ')}`;
  });
  return lines.join('; ') || 'a mapping in which all components pass through';
}
