import lunr from 'lunr';
import type { SearchLanguage } from '../../protocol/search.js';
import { loadStemmer } from './stemmers.js';

export interface Word {
  /** As written, with case and accents folded. */
  plain: string;
  stem: string;
  start: number;
  end: number;
}

type Forms = Pick<Word, 'plain' | 'stem'>;

// These scripts have no spaces, so each character is a word and a run of them is searched as a phrase.
const UNSPACED = String.raw`\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}`;
const WORD = new RegExp(
  String.raw`(?=[\p{L}\p{N}])[${UNSPACED}][\p{M}\uff9e\uff9f]*|(?:(?![${UNSPACED}])[\p{L}\p{N}]\p{M}*)+`,
  'gu',
);
// What `WORD` finds in ASCII text, found faster.
const ASCII_WORD = /[a-zA-Z\d]+/g;
const BEYOND_ASCII = /[\u0080-\uffff]/;
// Latin and Greek accents, and Hebrew and Arabic vowel signs. In other scripts a mark makes another letter,
// as in й, which is captured to be kept.
const ACCENTS = /(и\u0306)|\u0640|[\u0300-\u036f\u0591-\u05c7\u064b-\u065f\u0670]/g;
const LIGATURES: Record<string, string> = {
  ß: 'ss',
  æ: 'ae',
  œ: 'oe',
  ø: 'o',
  ł: 'l',
  đ: 'd',
  ð: 'd',
  ı: 'i',
  ς: 'σ',
};
const LONGEST_WORD = 64;
const WORDS_KEPT = 50_000;

function fold(word: string): string {
  if (/^[a-z\d]*$/.test(word)) return word;
  const bare = word
    .normalize('NFKD')
    .toLowerCase()
    .replace(ACCENTS, '$1')
    .replace(/[ßæœøłđðıς]/g, (letter) => LIGATURES[letter] as string);
  // Compatibility forms such as ½ come apart into punctuation, which the index would split on.
  return bare.replace(/[^\p{L}\p{N}\p{M}]/gu, '').normalize('NFC');
}

const folder: lunr.PipelineFunction = (token) => token.update(fold);
lunr.Pipeline.registerFunction(folder, 'pocketbase-offline-fold');

/** Turns text into words with a lunr pipeline. No stop word is dropped. */
export class Analyzer {
  readonly #pipeline = new lunr.Pipeline();
  readonly #known = new Map<string, Forms>();

  constructor(stemmer: lunr.PipelineFunction | undefined) {
    // The English stemmer knows no accents, and the others depend on them.
    if (stemmer === lunr.stemmer) this.#pipeline.add(folder);
    if (stemmer) this.#pipeline.add(stemmer);
    this.#pipeline.add(folder);
  }

  words(text: string): Word[] {
    const words: Word[] = [];
    for (const { 0: written, index } of text.matchAll(WORD)) {
      const { plain, stem } = this.#formsOf(written);
      if (plain) words.push({ plain, stem, start: index, end: index + written.length });
    }
    return words;
  }

  /** `words` for the index, which needs no places: the plain ones as a text. Adds to `stems` each that differs. */
  plainText(text: string, stems: string[]): string {
    const words: string[] = [];
    for (const written of text.match(BEYOND_ASCII.test(text) ? WORD : ASCII_WORD) ?? []) {
      const { plain, stem } = this.#formsOf(written);
      if (!plain) continue;
      words.push(plain);
      if (stem !== plain) stems.push(stem);
    }
    return words.join(' ');
  }

  #formsOf(written: string): Forms {
    return this.#known.get(written) ?? this.#analyse(written);
  }

  #analyse(written: string): Forms {
    const word = written.slice(0, LONGEST_WORD).normalize('NFKC').toLowerCase();
    const plain = fold(word);
    const stem = this.#pipeline.runString(word)[0] || plain;
    // One string for both makes comparing them free.
    const analysed = { plain, stem: stem === plain ? plain : stem };
    if (this.#known.size >= WORDS_KEPT) this.#known.clear();
    this.#known.set(written, analysed);
    return analysed;
  }
}

const analyzers = new Map<SearchLanguage, Analyzer>();

export async function analyzerFor(language: SearchLanguage): Promise<Analyzer> {
  const analyzer = analyzers.get(language) ?? new Analyzer(await loadStemmer(language));
  analyzers.set(language, analyzer);
  return analyzer;
}
