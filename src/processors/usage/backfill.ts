import type { Resource } from '../../backend/model.js';
import type { Month } from '../../backend/usage.js';
import { ExplainedError } from '../../telemetry/errors.js';
import { sameId } from '../../backend/ids.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { listLinkedResources } from '../../source/resources.js';
import { reportedRow, takesUsage, toReported } from '../../source/usage/reported-resources.js';
import { LoadedFigures } from './loaded-figures.js';
import { UsageReporter, type ReporterOptions } from './reporter.js';

interface Backfill extends Omit<ReporterOptions, 'expects'> {
  months: Month[];
  /** Only the resources with these links; all if empty. */
  backendIds: string[];
  onProgress(monthsDone: number): void;
}

/** Reports a range of past months. Returns how many things went wrong; each is in the log. */
export async function backfillUsage(context: OfferingContext, backfill: Backfill): Promise<number> {
  const { backendIds, months } = backfill;
  let problems = 0;
  const rows = await listLinkedResources(context, reportedRow, {
    includesTerminated: true,
    onUnreadable(resource, error) {
      context.findings.mention({
        code: 'step-failed',
        subject: 'Usage was not loaded',
        error,
        fields: { resource },
        level: 'error',
      });
      problems++;
    },
  });
  const all = rows.filter(takesUsage).map(toReported);
  if (all.length < rows.length && backendIds.length === 0) {
    const resources = rows.length - all.length;
    context.findings.mention({
      code: 'usage-wrong-state',
      subject: 'Resources are skipped, as A takes no usage in their state',
      fields: { resources },
    });
  }
  const unknown = backendIds.filter((id) => !all.some(({ backendId }) => sameId(backendId, id)));
  if (unknown.length > 0) {
    throw new ExplainedError(
      `No resource that takes usage has the backend id ${unknown.join(', ')}. Check --resource-backend-id.`,
    );
  }
  const resources = all.filter(
    ({ backendId }) => backendIds.length === 0 || backendIds.some((id) => sameId(backendId, id)),
  );

  const reporter = new UsageReporter(context, { ...backfill, expects: [] });
  const loaded = new LoadedFigures(context);
  const onCompared = loaded.add.bind(loaded);
  for (const [index, month] of months.entries()) {
    const note = (error: unknown, resource?: Resource) => {
      context.findings.mention({
        code: 'step-failed',
        subject: 'Usage was not loaded',
        error,
        fields: { month, resource: resource?.uuid },
        level: 'error',
      });
      problems++;
      return 0;
    };
    const guard = (resource: Resource, write: () => Promise<void>) =>
      write().catch((error: unknown) => void note(error, resource));
    backfill.onProgress(index);
    const refused = await reporter.report(month, resources, { guard, onCompared }).catch(note);
    problems += refused;
  }
  backfill.onProgress(months.length);
  return problems + (context.gate.isDryRun ? 0 : await loaded.countUninvoiced());
}
