import { isObject } from '../support/values.js';

export const LANGUAGES = [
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
] as const;

/** Chooses the stemmer. Every script is found whatever the language. */
export type SearchLanguage = (typeof LANGUAGES)[number];

/** How one collection is searched. */
export interface CollectionSearch {
  /** The fields to search, or each with its weight. The default is all content. */
  fields?: readonly string[] | Readonly<Record<string, number>>;
  language?: SearchLanguage;
  /** When records are indexed: by the search that needs them, which is the default, or while the store is idle. */
  index?: 'on-search' | 'idle';
}

/** By collection name; `'*'` stands for the rest. */
export type SearchSettings = Readonly<Record<string, CollectionSearch>>;

/** How far a search has come with the records that it must index first. */
export interface SearchProgress {
  done: number;
  total: number;
}

/** The options of `pb.search`. */
export interface GlobalSearchOptions {
  collections?: readonly string[];
  limit?: number;
  filter?: string;
  expand?: string;
  fields?: string;
  /** Called while records are indexed, last with `done` equal to `total`. Not called if there are none to index. */
  onProgress?: (progress: SearchProgress) => void;
}

/** The options that cross the port as data. */
export type SearchRequest = Omit<GlobalSearchOptions, 'onProgress'>;

/** The options of a collection's `search`. */
export type SearchOptions = Omit<GlobalSearchOptions, 'collections'>;

/** Where a query matches in a text. `end` is not included. */
export interface HighlightRange {
  start: number;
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
