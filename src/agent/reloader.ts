import type { Reporter } from '../report/reporter.js';
import { SECOND } from '../runtime/clock.js';
import { errorFields } from '../runtime/errors.js';
import { Secrets } from '../runtime/secrets.js';

/** Inside the 30 s that Kubernetes allows by default. A step cut off here is resumed like any other. */
export const GRACE_MS = 25 * SECOND;

export interface ReloaderOptions {
  /** The reporter of the config that is in force. */
  findings: () => Reporter;
  /**
   * Throws only if the old config is still in force. It adds the new config's secrets to `secrets`,
   * since the old logger does not know them and an error may quote one.
   */
  reload: (secrets: Secrets) => Promise<void>;
}

/** What an old or a refused config fails to close must not fail the reload. */
export async function closeUnused(findings: Reporter, close: () => unknown): Promise<void> {
  try {
    await close();
  } catch (error) {
    const subject = 'A part of an unused config did not close';
    findings.mention({ code: 'not-closed', subject, error });
  }
}

/** Runs one reload at a time, and reports one that fails. */
export class Reloader {
  readonly #options: ReloaderOptions;
  #latest = Promise.resolve();
  #isOneWaiting = false;
  #isClosed = false;
  #hasFailed = false;

  constructor(options: ReloaderOptions) {
    this.#options = options;
  }

  /** Whether the last reload left the old config in force. */
  get hasFailed(): boolean {
    return this.#hasFailed;
  }

  get isClosed(): boolean {
    return this.#isClosed;
  }

  /**
   * A reload that is under way may have read the file before it was changed, so one more follows it.
   * That one serves all the requests that have come meanwhile.
   */
  request(): Promise<void> {
    if (!this.#isOneWaiting) this.#latest = this.#latest.then(() => this.#run());
    this.#isOneWaiting = true;
    return this.#latest;
  }

  /** Runs a task that must not overlap with a reload, and must not throw. */
  inTurn(task: () => Promise<void>): void {
    this.#latest = this.#latest.then(() => (this.#isClosed ? undefined : task()));
  }

  /** Begins no further reload, and waits for the one that is under way. */
  close(): Promise<void> {
    this.#isClosed = true;
    return this.#latest;
  }

  async #run(): Promise<void> {
    const findings = this.#options.findings();
    this.#isOneWaiting = false;
    if (this.#isClosed) return;
    findings.log.info('Reloading the config');
    const secrets = new Secrets();
    try {
      await this.#options.reload(secrets);
      this.#hasFailed = false;
    } catch (error) {
      this.#hasFailed = true;
      const { reason, exception } = errorFields(error);
      findings.mention({
        code: 'reload-failed',
        subject: 'The config was not reloaded; the old one stays in force',
        text: secrets.redact(reason),
        cure: 'Correct the config and reload again. A restart would fail with it as it is.',
        fields: { exception: exception && secrets.redact(exception) },
        level: 'error',
      });
    }
  }
}
