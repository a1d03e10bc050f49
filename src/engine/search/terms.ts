import type { HighlightRange } from '../../protocol/search.js';
import type { Analyzer, Word } from './analyzer.js';

/** Sets a stem apart from a word as written. The index takes any non-ASCII character for a letter. */
export const STEM_MARK = '§';
const MOST_TERMS = 32;
/** A quote opens a phrase only at the start or after a space. */
const PART = /(?:^|\s)(-?)["“”]([^"“”]*)(["“”]?)|(-?)(\S+)/g;

/** One word, or several that must stand together. */
export interface Term {
  words: Word[];
  /** In quotes, so not stemmed. */
  isExact: boolean;
  /** Its last word may be unfinished. */
  isPrefix: boolean;
  isExcluded: boolean;
}

/** Any text is a query. lunr's own parser throws on much of what people type. */
export function parseTerms(analyzer: Analyzer, query: string): Term[] {
  const terms: Term[] = [];
  for (const [, quotedMinus, quoted, closing, minus, bare] of query.matchAll(PART)) {
    const words = analyzer.words(quoted ?? bare ?? '');
    const isExcluded = Boolean(quotedMinus || minus);
    if (words.length)
      terms.push({
        words: words.slice(0, MOST_TERMS),
        isExact: quoted !== undefined,
        isPrefix: !closing && !isExcluded,
        isExcluded,
      });
  }
  const last = terms.filter(({ isExcluded }) => !isExcluded).at(-1);
  return terms.map((term) => ({ ...term, isPrefix: term.isPrefix && term === last })).slice(0, MOST_TERMS);
}

/** The FTS phrases of which a record must have one. Words hold only letters and digits, so none is syntax. */
export function phrasesOf({ words, isExact, isPrefix }: Term): string[] {
  const written = words.map(({ plain }) => plain).join(' ');
  const stem = words.length === 1 && !isExact ? words[0]?.stem : undefined;
  const phrases = [written, ...(stem ? [stem, STEM_MARK + stem] : []), ...(isPrefix ? [`${written}*`] : [])];
  return [...new Set(phrases)].map((phrase) => `"${phrase}"`);
}

/** Where the terms occur in a text, as ordered ranges that do not overlap. */
export function rangesOf(analyzer: Analyzer, text: string, terms: readonly Term[]): HighlightRange[] {
  const words = analyzer.words(text);
  const lengthAt = (term: Term, at: number): number => {
    const fits = (wanted: Word, offset: number): boolean => {
      const word = words[at + offset];
      if (!word) return false;
      if (term.isPrefix && offset === term.words.length - 1 && word.plain.startsWith(wanted.plain))
        return true;
      return (
        word.plain === wanted.plain ||
        (term.words.length === 1 && !term.isExact && [word.stem, word.plain].includes(wanted.stem))
      );
    };
    return !term.isExcluded && term.words.every(fits) ? term.words.length : 0;
  };
  const ranges: HighlightRange[] = [];
  words.forEach(({ start }, at) => {
    const length = Math.max(0, ...terms.map((term) => lengthAt(term, at)));
    if (!length) return;
    const { end } = words[at + length - 1] as Word;
    const previous = ranges.at(-1);
    if (previous && start <= previous.end) previous.end = Math.max(previous.end, end);
    else ranges.push({ start, end });
  });
  return ranges;
}
