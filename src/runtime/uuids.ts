// Reports and the log spell ids as Waldur does, in 32 hex digits, so that one search finds every line.

/** One in quotes, or joined to other text as in a path, an address or a project's link, is no id. */
const DASHED = /(?<=^|[\s(])[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}(?=[.,:;)]*(?:\s|$))/gi;

/** People choose these, and may choose something that looks like a UUID. */
const NAMES = ['name', 'username', 'login', 'offering'];

/** For a sentence. */
export function withPlainUuids(text: string): string {
  return text.replace(DASHED, (uuid) => uuid.replaceAll('-', '').toLowerCase());
}

/** For plain data. `redact` sees each text first, since a secret may look like a UUID too. */
export function withPlainIds<Data>(data: Data, redact = (text: string) => text): Data {
  function respell(value: unknown, key: string, isSet: boolean): unknown {
    // What a change sets, such as a resource's options, is shown as it is written, apart from ids.
    const isKept = NAMES.includes(key) || (isSet && !key.endsWith('uuid'));
    if (typeof value === 'string') return isKept ? value : withPlainUuids(redact(value));
    if (typeof value !== 'object' || value === null) return value;
    const isInside = isSet || key === 'from' || key === 'to';
    if (Array.isArray(value)) return value.map((each) => respell(each, key, isInside));
    return Object.fromEntries(
      Object.entries(value).map(([name, each]) => [name, respell(each, name, isInside)]),
    );
  }
  return respell(data, '', false) as Data;
}

/** For a line of the log, which is parsed only if it may have one. */
export function withPlainIdsInJson(json: string): string {
  return /-[0-9a-f]{4}-/i.test(json) ? JSON.stringify(withPlainIds(JSON.parse(json))) : json;
}
