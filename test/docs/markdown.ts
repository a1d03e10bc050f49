import { readFileSync } from 'node:fs';
import { join } from 'node:path';

export const checkout = join(import.meta.dirname, '..', '..');

export const readPage = (page: string) => readFileSync(join(checkout, page), 'utf8').replaceAll('\r\n', '\n');

const FENCE = /^ *```(\w*).*\n([^]*?)^ *```$/gm;

export const withoutBlocks = (markdown: string) => markdown.replace(FENCE, '');

/** The fenced blocks. One has a `file` if the line before it ends with a file's name in backticks, and a colon. */
export function blocksOf(markdown: string) {
  return [...markdown.matchAll(FENCE)].map(({ 1: language, 2: code, index }) => ({
    language,
    code,
    file: markdown.slice(0, index).match(/`([^`\s]+\.\w+)`:\n\n$/)?.[1],
  }));
}

/** The text under each `##` heading, by heading. */
export function sectionsOf(markdown: string): Record<string, string> {
  const sections = markdown.split(/^## /m).slice(1);
  return Object.fromEntries(sections.map((section) => [section.slice(0, section.indexOf('\n')), section]));
}

/** The headings of a page without its blocks, by the anchors that GitHub gives them: numbered where they repeat. */
export function headingsOf(text: string) {
  const headings = new Map<string, string>();
  for (const [, heading] of text.matchAll(/^#{1,6} +(.*)/gm)) {
    const slug = heading
      .replace(/\[([^\]]*)\]\([^)]*\)/g, '$1')
      .trim()
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-');
    let anchor = slug;
    for (let repeat = 1; headings.has(anchor); repeat++) anchor = `${slug}-${repeat}`;
    headings.set(anchor, heading);
  }
  return headings;
}
