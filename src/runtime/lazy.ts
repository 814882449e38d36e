/** Reads at the first call, and gives every later one the same answer or the same failure. */
export function lazy<Value>(read: () => Promise<Value>): () => Promise<Value> {
  let value: Promise<Value> | undefined;
  return () => (value ??= read());
}
