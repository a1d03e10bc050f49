import { invalidAt } from '../errors.js';
import type { SortNode } from './nodes.js';

const MAX_TERMS = 8;
const MAX_TERM_LENGTH = 255;

export function parseSort(sort: string): SortNode[] {
  let offset = 0;
  return sort.split(',', MAX_TERMS + 1).map((text, index) => {
    const at = offset + text.length - text.trimStart().length;
    offset += text.length + 1;
    const term = text.trim();
    const name = term.replace(/^[+-]/, '');
    const place = { parameter: 'sort', at } as const;
    if (index === MAX_TERMS) throw invalidAt(place, `it has more than ${MAX_TERMS} terms`);
    if (!name) throw invalidAt(place, 'expected a field');
    if (name.length > MAX_TERM_LENGTH)
      throw invalidAt(place, `a term is longer than ${MAX_TERM_LENGTH} characters`);
    return { name, descending: term[0] === '-', at };
  });
}
