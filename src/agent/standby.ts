// Starts an offering's work once the process has its lease, and stands by until then.

import { Lease, WATCH_MS, type Claim, type LeaseState } from '../offering/lease.js';
import { SECOND, within } from '../runtime/clock.js';
import { done, settling, waiting, type Outcome } from '../runtime/outcome.js';
import type { Job } from '../runtime/work-queue.js';
import { dutiesOf, MODES, type Mode, type Part } from './modes.js';
import type { Runtime } from './runtime.js';
import type { ServedOffering } from './served-offering.js';

/** What is left of the 30 s that Kubernetes allows, after the running steps and the logs. */
const RELEASE_MS = 2 * SECOND;

interface Work {
  mode: Mode;
  /** All that the mode has to do for the offering. */
  parts: Part[];
  /** Starts all of them, with events and the registration. */
  takeCharge: () => void;
  /** Starts only the passes of these. */
  sweep: (parts: Part[]) => void;
}

export function workUnderLease(runtime: Runtime, served: ServedOffering, work: Work): void {
  const { leases, options, queue } = runtime;
  const { id, name: offering, log, findings, gate, metrics } = served.context;
  const lease = (served.lease =
    leases.get(id) ?? new Lease(runtime.processClock, runtime.processes));
  leases.set(id, lease);
  /** The term in which the process took charge. What it remembers is stale in any other. */
  let term: number | undefined;
  /** What it does as a standby. */
  let leftOver: Part[] = [];
  let lastTold = '';

  const isActive = () => lease.isActive && lease.term === term;
  served.hasLostLease = () => term !== undefined && !isActive();
  metrics.watch('active', { offering }, () => Number(isActive()));
  gate.requireLease(() => {
    // A single pass has no timer that would take a lease again.
    if (options.once && lease.hasRunOut) queue.add(job);
    return term === undefined ? leftOver.length > 0 && !served.isSuperseded : isActive();
  });

  function isNews(state: string): boolean {
    const isSame = state === lastTold;
    lastTold = state;
    return !isSame;
  }

  function beActive(state: Exclude<LeaseState, { is: 'standby' }>): Outcome {
    if (isNews(state.is)) {
      if (state.is === 'holder') log.info('This process holds the lease');
      else log.info({ reason: state.reason }, 'A allows no lease; run only one agent');
    }
    findings.end(['lease-lost']);
    takeCharge();
    return done;
  }

  function takeCharge(): void {
    if (term !== undefined) return;
    term = lease.term;
    work.takeCharge();
  }

  function standBy({ holder, isSettled }: Extract<LeaseState, { is: 'standby' }>): Outcome {
    const reason = `The lease is held by ${holder.holder}.`;
    if (options.once && !isSettled) return settling(reason, lease.pauseMs);
    const parts = partsLeftBy(holder);
    if (isNews(holder.uuid))
      log.info(
        { holder: holder.holder, holder_mode: holder.mode, does: parts },
        options.once ? 'Orders are left to the holder of the lease' : 'Standing by for the lease',
      );
    if (leftOver.some((part) => !parts.includes(part))) return startAfresh();
    if (parts.length > leftOver.length) work.sweep((leftOver = parts));
    return waiting(reason, lease.pauseMs);
  }

  /** Beside a holder in a narrower mode, usage and members would otherwise be left to nobody. */
  function partsLeftBy({ mode }: Claim): Part[] {
    const theirs = dutiesOf(MODES.find((each) => each === mode) ?? 'all', served.offering.settings);
    return work.parts.filter((part) => part !== 'orders' && (options.once ?? !theirs[part]));
  }

  /** A holder that reaches the broker and not the lease never learns who has taken over. */
  function takesOthersEvents(): boolean {
    const listens = dutiesOf(work.mode, served.offering.settings).orders === 'events';
    return term !== undefined && lease.isLongGone && listens && !served.downLinks.has('source');
  }

  /** The gate stays closed to all that this config has begun. */
  function startAfresh(): Outcome {
    served.isSuperseded = true;
    options.startAfresh?.(runtime);
    return done;
  }

  const job: Job = {
    key: `${id}/lease`,
    lane: `${id}/lease`,
    log,
    periodMs: WATCH_MS,
    async run(stopping) {
      if (served.isSuperseded || takesOthersEvents()) return startAfresh();
      if (lease.hasRunOut) {
        lastTold = '';
        findings.report({
          code: 'lease-lost',
          subject: 'The lease could not be renewed; nothing is written',
          cure: 'Check that this host reaches A. The agent takes the lease again by itself.',
        });
      }
      const state = await lease.seek(served.claims, work.mode);
      if (stopping.aborted) return done;
      if (term === undefined || term === lease.term)
        return state.is === 'standby' ? standBy(state) : beActive(state);
      findings.mention({
        code: 'lease-lost',
        subject: 'The lease was lost; the work that was begun under it is dropped',
      });
      return startAfresh();
    },
  };
  queue.add(job);
  // In a reload, so that a config that fails to start is refused while the old one still runs.
  if (lease.isActive) takeCharge();
}

/** Gives up the process's leases, apart from those of `kept`. One that A does not hear of runs out. */
export async function releaseLeases(runtime: Runtime, kept: ServedOffering[] = []): Promise<void> {
  const releases = [...runtime.leases.values()]
    .filter((lease) => !kept.some((offering) => offering.lease === lease))
    .map((lease) => lease.release());
  if (releases.length > 0) await within(runtime.processClock, RELEASE_MS, Promise.all(releases));
}
