import { setFlagsFromString } from 'node:v8';

/**
 * V8 sizes its heap for throughput, and lets garbage grow to several times what is alive. An agent
 * mostly waits, so it spends some CPU on collecting sooner. See docs/performance.md.
 */
export function keepMemorySmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
  setFlagsFromString('--heap-growing-percent=20');
  // Optimising undici's HTTP parser takes more memory than it ever saves time.
  setFlagsFromString('--no-wasm-tier-up');
  setFlagsFromString('--no-wasm-dynamic-tiering');
}
