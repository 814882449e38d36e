// The liveness probe uses this file too, so it must import no library.

/**
 * Writes out a flag that was cut short, such as `--config` or `--conf=a.yaml` for `--config-file`.
 * The Python agent takes any beginning that fits only one flag, and sites' scripts rely on that.
 */
export function withFullFlag(word: string, flags: string[]): string {
  const [, start, value = ''] = /^(--[^=]+)(=.*)?$/s.exec(word) ?? [];
  if (start === undefined) return word;
  const [shortest, ...others] = flags.filter((flag) => flag.startsWith(start)).sort();
  // `--user` goes on meaning `--user-token` although there is a `--user-token-file` too.
  const isClear = shortest === start || others.every((flag) => flag.startsWith(`${shortest}-`));
  return shortest !== undefined && isClear ? shortest + value : word;
}
