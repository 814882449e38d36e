const keptTags = new Set(
  'a b blockquote br code em h1 h2 h3 h4 h5 h6 i li ol p pre s span strong sub sup u ul'.split(' '),
);

const keptAttributes: Record<string, string> = { a: 'href', p: 'style', span: 'style' };

/** Waldur knows all of HTML's named characters; these are the common ones. */
const namedCharacters = new Map(
  Object.entries({
    amp: '&',
    lt: '<',
    gt: '>',
    quot: '"',
    apos: "'",
    nbsp: '\u00a0',
    copy: '©',
    ndash: '–',
    mdash: '—',
  }),
);

// A comment, a script or style with its content, or a tag. Each may be cut off by the end of the text.
const markup =
  /<!--.*?(?:-->|$)|<[!?][^>]*>?|<(script|style)\b.*?(?:<\/\1\s*>|$)|<(\/?)([a-z][^\s/>]*)([^>]*)(>?)/gis;

function decode(text: string): string {
  return text.replace(/&(?:#(\d{1,6})|#x([\da-f]{1,5})|(\w+));/gi, (whole, ...parts: string[]) => {
    const [decimal, hex, name] = parts;
    if (name) return namedCharacters.get(name) ?? whole;
    return String.fromCodePoint(decimal ? Number(decimal) : parseInt(hex ?? '', 16));
  });
}

const normalise = (text: string) =>
  decode(text)
    .replaceAll('&', '&amp;')
    .replaceAll('\u00a0', '&nbsp;')
    .replaceAll('<', '&lt;')
    .replaceAll('>', '&gt;');

function openingTag(name: string, attributes: string): string {
  const kept = [...attributes.matchAll(/([\w-]+)\s*=\s*(?:"([^"]*)"|'([^']*)'|(\S+))/g)]
    .map(([, key = '', ...values]) => ({ key: key.toLowerCase(), value: values.join('') }))
    .filter(({ key }) => key === keptAttributes[name] || key === 'title' || key === 'lang')
    .filter(({ key, value }) => key !== 'href' || !/^\s*(javascript|data):/i.test(value))
    .map(({ key, value }) => ` ${key}="${normalise(value).replaceAll('"', '&quot;')}"`);
  return `<${name}${kept.join('')}${name === 'a' ? ' rel="noopener noreferrer"' : ''}>`;
}

/**
 * Reads text as HTML and writes it out again with only harmless tags, as Waldur does with a
 * description. Unlike Waldur, it does not rearrange tags that are wrongly nested.
 */
export function cleanHtml(source: string): string {
  const text = source.replace(/\r\n?/g, '\n');
  const open: string[] = [];
  const closeFrom = (depth: number) =>
    open
      .splice(depth)
      .reverse()
      .map((name) => `</${name}>`)
      .join('');

  let cleaned = '';
  let position = 0;
  for (const match of text.matchAll(markup)) {
    const [whole, , slash, tag = '', attributes = '', end] = match;
    cleaned += normalise(text.slice(position, match.index));
    position = match.index + whole.length;
    const name = tag.toLowerCase();
    if (!end || !keptTags.has(name)) continue;
    if (slash) {
      if (open.includes(name)) cleaned += closeFrom(open.lastIndexOf(name));
    } else {
      cleaned += openingTag(name, attributes);
      if (name !== 'br') open.push(name);
    }
  }
  return cleaned + normalise(text.slice(position)) + closeFrom(0);
}
