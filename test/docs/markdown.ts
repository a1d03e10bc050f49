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
