// Checks the reference as it is checked in. `npm run check:api` sees to it that this is up to date.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';

const folder = join(import.meta.dirname, '../../docs/reference');
const pages = new Map(
  readdirSync(folder).map((name) => [
    name,
    readFileSync(join(folder, name), 'utf8').replace(/^```[^]*?^```/gm, ''),
  ]),
);

/** What each anchor of a page leads to: a heading, numbered as GitHub numbers repeats, or a row of a table. */
function anchorsOf(markdown: string) {
  const anchors = new Map(
    [...markdown.matchAll(/<a id="(.+?)"><\/a> `(.+?)`/g)].map(([, id, row]) => [id, row]),
  );
  for (const [, heading] of markdown.matchAll(/^#+ (.+)/gm)) {
    const slug = heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-');
    let anchor = slug;
    for (let repeat = 1; anchors.has(anchor); repeat++) anchor = `${slug}-${repeat}`;
    anchors.set(anchor, heading);
  }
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
