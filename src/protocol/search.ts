import { isObject } from '../support/values.js';

export const LANGUAGES: readonly SearchLanguage[] = [
  'en',
  'none',
  'ar',
  'da',
  'de',
  'es',
  'fi',
  'fr',
  'hu',
  'it',
  'nl',
  'no',
  'pt',
  'ro',
  'ru',
  'sv',
  'tr',
];

/**
 * The language by whose rules search ignores word endings, or `'none'` to keep them. Words in any script are
 * found under every language.
 */
export type SearchLanguage =
  | 'en'
  | 'none'
  | 'ar'
  | 'da'
  | 'de'
  | 'es'
  | 'fi'
  | 'fr'
  | 'hu'
  | 'it'
  | 'nl'
  | 'no'
  | 'pt'
  | 'ro'
  | 'ru'
  | 'sv'
  | 'tr';

/** How one collection is searched, in the `search` option. */
export interface CollectionSearch {
  /**
   * The fields to search, as a list or with weights above 0. The default is every text, editor, email, URL
   * and select field, and the strings in JSON fields.
   */
  fields?: readonly string[] | Readonly<Record<string, number>>;
  /** The language of the text, so that `runs` also finds `running`. The default is `'en'`. */
  language?: SearchLanguage;
  /**
   * When records are indexed: `'on-search'`, the default, by the search that needs them, or `'idle'`, in the
   * background.
   */
  index?: 'on-search' | 'idle';
}

/**
 * The `search` option, by collection name. The entry `'*'` gives the defaults for all collections.
 *
 * @example
 * ```ts
 * const pb = new PocketBase('http://127.0.0.1:8090', {
 *   search: { posts: { fields: { title: 5, body: 1 } }, '*': { language: 'de' } },
 * });
 * ```
 */
export type SearchSettings = Readonly<Record<string, CollectionSearch>>;

/** How far a search has come with the records that it must index first. */
export interface SearchProgress {
  /** The number of records indexed since the search began. */
  done: number;
  /** The number of records to index. It can change if records are written meanwhile. */
  total: number;
}

/** The options of `pb.search`. */
export interface GlobalSearchOptions {
  /** The collections to search. The default is every collection that has cached records. */
  collections?: readonly string[];
  /** The most records to return. By default every match is returned. */
  limit?: number;
  /** A PocketBase filter that the results must also match. */
  filter?: string;
  /** The relations to expand from the cache, in PocketBase's syntax. */
  expand?: string;
  /** The fields to return, in PocketBase's syntax. The client's `search` option says which are searched. */
  fields?: string;
  /**
   * Called while records are indexed, the last time with `done` equal to `total`. It is not called if the
   * index is up to date.
   */
  onProgress?: (progress: SearchProgress) => void;
}

/** The options that cross the port as data. */
export type SearchRequest = Omit<GlobalSearchOptions, 'onProgress'>;

/** The options of a collection's `search`, which are those of `pb.search` without `collections`. */
export type SearchOptions = Omit<GlobalSearchOptions, 'collections'>;

/** One place where a search query matches a text, which is `text.slice(start, end)`. */
export interface HighlightRange {
  /** The index of the match's first character. */
  start: number;
  /** The index after its last character. */
  end: number;
}

function areFields(fields: unknown): boolean {
  if (Array.isArray(fields)) return fields.every((name) => typeof name === 'string');
  return (
    isObject(fields) && Object.values(fields).every((weight) => typeof weight === 'number' && weight > 0)
  );
}

export function checkSearchSettings(settings: SearchSettings): SearchSettings {
  for (const [name, own] of Object.entries(settings)) {
    if (!isObject(own)) throw new TypeError(`search.${name} must be an object: { fields, language, index }.`);
    const { language = 'en', fields = [], index = 'on-search' }: CollectionSearch = own;
    if (!LANGUAGES.includes(language)) {
      throw new TypeError(`search.${name}.language is "${language}". Use one of: ${LANGUAGES.join(', ')}.`);
    }
    if (index !== 'on-search' && index !== 'idle') {
      throw new TypeError(`search.${name}.index is "${index}". Use one of: on-search, idle.`);
    }
    if (!areFields(fields)) {
      throw new TypeError(
        `search.${name}.fields must be a list of names, or a map of names to weights above 0.`,
      );
    }
  }
  return settings;
}

/** What `'*'` says applies where a collection's own entry says nothing. */
export function settingsFor(
  settings: SearchSettings,
  name: string,
): CollectionSearch & { isShared: boolean } {
  const own = Object.entries(settings).find(([key]) => key.toLowerCase() === name.toLowerCase())?.[1];
  return { ...settings['*'], ...own, isShared: !own?.fields };
}
