import { existsSync, readdirSync } from 'node:fs';
import { join, posix } from 'node:path';
import { expect, it } from 'vitest';
import { checkout, headingsOf, readPage, withoutBlocks } from './markdown.js';

const pages = [
  'README.md',
  ...readdirSync(join(checkout, 'docs'), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name.replaceAll('\\', '/')}`),
];

/** The anchors that GitHub gives a page: its headings', and those in its HTML. */
function anchorsOf(markdown: string) {
  const text = withoutBlocks(markdown);
  const anchors = new Set(headingsOf(text).keys());
  for (const [, id] of text.matchAll(/<a (?:id|name)="([^"]+)"/g)) anchors.add(id);
  return anchors;
}

/** The targets of links, images and link definitions, outside code. */
function relativeLinksOf(markdown: string) {
  const text = withoutBlocks(markdown).replace(/\\.|(`+).*?\1/g, '');
  return [...text.matchAll(/(?:\]\(|^\[[^\]^]+\]: +|<(?:a|img) [^>]*(?:href|src)=")([^\s)"]+)/gm)]
    .map(([, target]) => target)
    .filter((target) => !/^([a-z][a-z\d+.-]*:|\/\/)/i.test(target));
}

function brokenLinks(page: string, markdown: string) {
  return relativeLinksOf(markdown).filter((link) => {
    const [path, anchor] = link.split('#').map(decodeURIComponent);
    const target = path ? posix.join(posix.dirname(page), path) : page;
    if (path && !existsSync(join(checkout, target))) return true;
    if (!anchor || !target.endsWith('.md')) return false;
    return !anchorsOf(path ? readPage(target) : markdown).has(anchor);
  });
}

it.each(pages)('the links in %s resolve', (page) => {
  expect(brokenLinks(page, readPage(page))).toEqual([]);
});

it('finds the broken links in a faulty page', () => {
  const markdown = [
    '## `<pb-thing>`, again',
    '## `<pb-thing>`, again',
    '[a](#pb-thing-again) [b](#pb-thing-again-1) [c](#pb-thing-again-2) [d](#comment)',
    '[e](recipes.md#nextjs) [`f`](recipes.md#nowhere) ![g](none.png) [h](../LICENSE)',
    '[i](https://example.com/none.md) `[j](code.md)`',
    '```sh\n# comment\n[k](block.md)\n```',
    '[l]: none.md',
  ].join('\n\n');
  expect(brokenLinks('docs/faulty.md', markdown)).toEqual([
    '#pb-thing-again-2',
    '#comment',
    'recipes.md#nowhere',
    'none.png',
    'none.md',
  ]);
});
