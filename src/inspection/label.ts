import type { Backend } from '../backend/plugin.js';

/** What reports call the backend's side. Undefined if they call it B. */
export function labelOf(backends: Backend[]): string | undefined {
  return backends.find(({ inspection }) => inspection)?.inspection?.label;
}
