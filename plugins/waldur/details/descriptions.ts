import { parseFragment, type DefaultTreeAdapterTypes } from 'parse5';

/**
 * Waldur's HTML cleaning removes these tags with their content. Of other tags that it removes, it
 * keeps the content.
 */
const DROPPED_WHOLE = ['script', 'style'];

/**
 * Waldur stores a description as cleaned HTML, so `R&D a<b` comes back as `R&amp;D a`. Two are the
 * same if their text and web links are; otherwise one that B alters would be sent on every pass.
 */
export function sameDescription(one: string, other: string): boolean {
  if (one === other) return true;
  const read = (html: string) => contentOf(parseFragment(html)).replace(/\s+/g, ' ').trim();
  return read(one) === read(other);
}

function contentOf(node: DefaultTreeAdapterTypes.Node): string {
  if ('value' in node) return node.value;
  if (!('childNodes' in node) || DROPPED_WHOLE.includes(node.nodeName)) return '';
  const attributes = node.nodeName === 'a' && 'attrs' in node ? node.attrs : [];
  const link = attributes.find(({ name, value }) => name === 'href' && /^https?:/.test(value));
  return (link?.value ?? '') + node.childNodes.map(contentOf).join('');
}
