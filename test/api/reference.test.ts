// Checks the reference as it is checked in. `npm run check:api` sees to it that this is up to date.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { checkout, headingsOf, readPage, withoutBlocks } from '../docs/markdown.js';

const FOLDER = 'docs/reference';
const pages = new Map(
  readdirSync(join(checkout, FOLDER)).map((name) => [name, withoutBlocks(readPage(`${FOLDER}/${name}`))]),
);

/** What each anchor of a page leads to: a heading, or a row of a table. */
function anchorsOf(text: string) {
  const anchors = headingsOf(text);
  for (const [, id, row] of text.matchAll(/<a id="(.+?)"><\/a> `(.+?)`/g)) anchors.set(id, row);
  return anchors;
}

it.each([...pages.keys()])('each link in %s leads to what it names', (name) => {
  const links = [...pages.get(name)!.matchAll(/\[`?([^[\]`]+)`?\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)];
  const broken = links.filter(([, text, page, anchor]) => {
    const target = pages.get(page || name);
    return !target || (anchor && !anchorsOf(target).get(anchor)?.includes(text));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});
