// What one run costs, by the measure of its resource.
import type { Ledger } from './ledger.js';
import type { Span } from './month.js';
import { tresCounter, type Run } from './runs.js';
import type { Tally } from './tally.js';

/** Adds the `seconds` that a run ran within `span` to a tally. Throws if its TRES cannot be read. */
export type Charger = (run: Run, span: Span, seconds: number, tally: Tally) => void;

export function chargerOf(tres: string[], ledger: Pick<Ledger, 'factorsOf'>): Charger {
  const countsIn = tresCounter(tres);
  return (run, span, seconds, tally) => {
    const { source, appliesUsageFactor, usageFactors } = tally.measure;
    const listed = countsIn(run[source]);
    const isAsHeld = run.allocated === run[source] || run.allocated === '';
    const held = isAsHeld ? listed : countsIn(run.allocated);
    const billed = run.isResized ? listed.map((n, index) => Math.min(n, held[index] ?? n)) : listed;
    const charge = { login: run.login, billed, held };
    if (!appliesUsageFactor) {
      tally.add(charge, seconds);
      return;
    }
    const parts = ledger.factorsOf(run.qos, span, usageFactors);
    if (!parts) tally.doubts.add('new QoS');
    // A suspension in a run whose factor changed is shared out over its parts.
    for (const [factor, length] of parts ?? [])
      if (factor === null) tally.doubts.add('lost factor');
      else tally.add(charge, Math.round((length * seconds) / (span.end - span.start)), factor);
  };
}
