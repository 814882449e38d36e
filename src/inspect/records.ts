// What `diagnostics` and `status` say of the mappings that resources keep.
import { peekRecord, type StoredMapping } from '../backend/record.js';
import type { OfferingContext } from '../offering/context.js';
import { toResource, type ResourceRow } from '../offering/resources.js';
import { problem, note, type Check } from '../report/finding.js';
import { label } from '../report/wording.js';

export function checkRecords(context: OfferingContext, rows: ResourceRow[]): Check[] {
  return rows.flatMap((row) => {
    const found = checkRecord(context, row);
    return found ? { ...found, about: [row.uuid] } : [];
  });
}

function checkRecord({ mappings }: OfferingContext, row: ResourceRow): Check | undefined {
  const record = peekRecord(toResource(row));
  if (record === 'unreadable') {
    return problem(
      'unreadable-record',
      'Unreadable record',
      `${label(row)} has a record in its backend_metadata that this release cannot read, so it is left alone.`,
      'Upgrade the agent if a later release wrote it, or else remove the key site_agent_record.',
    );
  }
  const latest = record?.mappings.at(-1) ?? mappings.forOld;
  // One that is yet to be ordered will get today's.
  if (mappings.isTodays(latest) || (!record && row.backend_id === '')) return undefined;
  const kept = mappings.settled(latest, 'forOld');
  if (!mappings.isTodays(mappings.settled(latest, 'forNew')))
    return note(
      'older-mapping',
      'Older mapping',
      `${label(row)} keeps ${mappingText(kept)}.`,
      "To move it to the config's, run `waldur-site-agent remap --from YYYY-MM` with its name.",
    );
  const open = differences(kept, mappings.forNew);
  return note(
    'billed-as-before',
    'Billed as before 0.2.0',
    `${label(row)} keeps ${open.map(({ key, old, now }) => `${key}: ${old}, where a new resource gets ${now}`).join('; and ')}.`,
    `Set ${open.map(({ key }) => key).join(' and ')} in the config, or run \`waldur-site-agent remap --from YYYY-MM\` with its name.`,
  );
}

function differences(kept: StoredMapping, today: StoredMapping) {
  const settingsOf = ({ combine_usage = {}, measure }: StoredMapping) => ({
    ...Object.fromEntries(
      Object.entries(combine_usage).map(([type, rule]) => [`${type}.combine_usage`, rule]),
    ),
    ...measure,
  });
  const wanted = settingsOf(today);
  return Object.entries(settingsOf(kept))
    .filter(([key, old]) => old !== wanted[key])
    .map(([key, old]) => ({ key, old: String(old), now: String(wanted[key]) }));
}

export function mappingText({ factors, combine_usage = {}, measure = {} }: StoredMapping): string {
  const lines = Object.entries(factors).map(([source, targets]) => {
    const shares = Object.entries(targets).map(([target, factor]) => `${target} × ${factor}`);
    const isSum = shares.length > 1 && combine_usage[source] !== 'largest';
    return `${source} → ${shares.join(' and ')}${isSum ? ', whose usage is added up' : ''}`;
  });
  const settings = Object.entries(measure).map(([key, value]) => `; ${key}: ${value}`);
  return (lines.join('; ') || 'a mapping in which all components pass through') + settings.join('');
}
