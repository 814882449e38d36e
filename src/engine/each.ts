/**
 * Works through `items`, `workers` at a time. Once `stopping` aborts or an item throws, no more are
 * begun. The first error is thrown when those under way have ended.
 */
export async function eachAtOnce<Item>(
  items: Iterable<Item>,
  { workers, stopping }: { workers: number; stopping?: AbortSignal | undefined },
  work: (item: Item) => Promise<void>,
): Promise<void> {
  const pending = [...items].values();
  const errors: unknown[] = [];
  async function worker(): Promise<void> {
    for (const item of pending) {
      if (stopping?.aborted || errors.length > 0) return;
      await work(item).catch((error: unknown) => errors.push(error));
    }
  }
  await Promise.all(Array.from({ length: workers }, worker));
  if (errors.length > 0) throw errors[0];
}
