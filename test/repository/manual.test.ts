import { existsSync, readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { root } from '../support/processes.js';

const markdownIn = (folder) =>
  readdirSync(path.join(root, folder))
    .filter((name) => name.endsWith('.md') && name !== 'e2e-report.md')
    .map((name) => path.posix.join(folder, name));
const docs = markdownIn('docs');

const proseOf = (page) =>
  readFileSync(path.join(root, page), 'utf8').replace(/^ *```.*?^ *```/gms, '');

/** The anchors that GitHub gives a page's headings. A repeated heading gets a number. */
function anchorsOf(page) {
  const slugs = [...proseOf(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  );
  return slugs.map((slug, index) => {
    const earlier = slugs.slice(0, index).filter((each) => each === slug).length;
    return earlier === 0 ? slug : `${slug}-${earlier}`;
  });
}

function resolve(page, link) {
  const [file, anchor] = link.split('#');
  return { link, anchor, target: file ? path.posix.join(path.posix.dirname(page), file) : page };
}

const linksOf = (page) =>
  [...proseOf(page).matchAll(/\]\((?![a-z]+:)([^)\s]+)\)/g)].map(([, link]) => resolve(page, link));

const isBroken = ({ target, anchor }) =>
  target.startsWith('..') ||
  !existsSync(path.join(root, target)) ||
  (anchor !== undefined && !anchorsOf(target).includes(anchor));

test('every relative link leads to a file of the repository, and to a heading that it has', () => {
  const broken = [...markdownIn('.'), ...docs].flatMap((page) =>
    linksOf(page)
      .filter(isBroken)
      .map(({ link }) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});

test.for([
  ['orders.md#links-and-markers', false],
  ['orders.md#no-such-heading', true],
  ['#no-such-heading', true],
  ['no-such-page.md', true],
  ['../..', true],
])('a link to %s counts as broken: %s', ([link, expected]) => {
  expect(isBroken(resolve('docs/usage.md', link))).toBe(expected);
});

test("the README's tables list every page of the manual once", () => {
  const rows = proseOf('README.md').matchAll(/^\| \[[^\]]+\]\((docs\/[^)]+)\)/gm);
  expect([...rows].map(([, page]) => page).sort()).toEqual(docs.toSorted());
});
