import pMap from 'p-map';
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
  const errors: unknown[] = [];
  const goesOn = () => !stopping?.aborted && errors.length === 0;
  let pause: Promise<void> | undefined;
  // p-map would reject at once, and leave the other items running behind the caller's back.
  async function step(item: Item, index: number): Promise<void> {
    if (clock && index > 0 && index % ITEMS_BETWEEN_PAUSES === 0 && goesOn())
      pause = sleep(clock, 0);
    if (pause) await pause;
    if (goesOn()) await work(item).catch((error: unknown) => errors.push(error));
  }
  await pMap([...items], step, { concurrency: workers });
  if (errors.length > 0) throw errors[0];
}
