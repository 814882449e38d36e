import { setFlagsFromString } from 'node:v8';

/**
 * V8 sizes its heap for throughput, and lets garbage grow to several times what is alive. An agent
 * mostly waits, so it spends some CPU on collecting sooner. See docs/performance.md.
 */
export function keepMemorySmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
  setFlagsFromString('--heap-growing-percent=10');
  setFlagsFromString('--optimize-for-size');
  // The compiler's threads never give back what their largest job took, so their jobs are kept small.
  setFlagsFromString('--no-turbo-inlining');
  setFlagsFromString('--max-optimized-bytecode-size=1000');
  // Node 24 has a second optimising compiler, which costs the agent 7 MB and saves it no time.
  setFlagsFromString('--no-maglev');
}
