/** Waldur's verdict on the version that an agent has registered. */

const MINIMUM = '1.0.2';

/** The spellings of a version that PEP 440 allows. */
const PYTHON_VERSION = new RegExp(
  [
    String.raw`^v?(?:(?<epoch>\d+)!)?(?<release>\d+(?:\.\d+)*)`,
    String.raw`(?<pre>[-_.]?(?:alpha|beta|preview|pre|rc|[abc])[-_.]?\d*)?`,
    String.raw`(?<post>-\d+|[-_.]?(?:post|rev|r)[-_.]?\d*)?`,
    String.raw`(?<dev>[-_.]?dev[-_.]?\d*)?`,
    String.raw`(?:\+[a-z\d]+(?:[-_.][a-z\d]+)*)?$`,
  ].join(''),
  'i',
);

function isBelowMinimum({ epoch, release = '', pre, post, dev }: Partial<Record<string, string>>) {
  if (Number(epoch) > 0) return false;
  const given = release.split('.').map(Number);
  const least = MINIMUM.split('.').map(Number);
  for (let place = 0; place < Math.max(given.length, least.length); place++) {
    const difference = (given[place] ?? 0) - (least[place] ?? 0);
    if (difference !== 0) return difference < 0;
  }
  // A release's candidates and development versions come before it.
  return pre !== undefined || (dev !== undefined && post === undefined);
}

export function compatibilityOf(version: string | null) {
  if (!version) return { status: 'unknown', message: 'The agent has reported no version.' };
  const parts = PYTHON_VERSION.exec(version.trim())?.groups;
  if (!parts) return { status: 'unknown', message: `"${version}" cannot be read as a version.` };
  const [status, message] = isBelowMinimum(parts)
    ? ['incompatible', `${version} is older than ${MINIMUM}, so it may not understand all events.`]
    : ['compatible', 'The agent understands the present events.'];
  return { status, minimum_required: MINIMUM, message };
}
