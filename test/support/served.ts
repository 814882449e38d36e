import { onTestFinished } from 'vitest';
import { startFederation } from './federation.js';

/** A sandbox for one test of the built executables. */
export async function serveSandbox(options) {
  const sandbox = await startFederation(options);
  onTestFinished(() => sandbox.close());
  return sandbox;
}
