import { sleep, type Clock } from './clock.js';

interface Pace {
  workers: number;
  stopping?: AbortSignal | undefined;
  /**
   * For many items that mostly need no request. They would hold up every reply, event and probe until
   * the last is done, so with a clock the work pauses now and then.
   */
  clock?: Clock | undefined;
}

const ITEMS_BETWEEN_PAUSES = 25;

/**
 * Works through `items`, `workers` at a time. Once `stopping` aborts or an item throws, no more are
 * begun. The first error is thrown when those under way have ended.
 */
export async function eachAtOnce<Item>(
  items: Iterable<Item>,
  { workers, stopping, clock }: Pace,
  work: (item: Item) => Promise<void>,
): Promise<void> {
  const pending = [...items].entries();
  const errors: unknown[] = [];
  let pause: Promise<void> | undefined;
  async function worker(): Promise<void> {
    for (const [index, item] of pending) {
      if (clock && index > 0 && index % ITEMS_BETWEEN_PAUSES === 0) pause = sleep(clock, 0);
      if (pause) await pause;
      if (stopping?.aborted || errors.length > 0) return;
      await work(item).catch((error: unknown) => errors.push(error));
    }
  }
  await Promise.all(Array.from({ length: workers }, worker));
  if (errors.length > 0) throw errors[0];
}
