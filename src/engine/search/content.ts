import { type Collection, type RecordData, fieldOf } from '../../collections/index.js';
import type { CollectionSearch } from '../../protocol/search.js';
import { type TextRules, elements, plainText } from '../../support/html.js';
import { getOwn, isObject } from '../../support/values.js';

/** Fields of equal weight share a column of the index. */
export const COLUMNS = 6;

const CONTENT_TYPES = ['text', 'editor', 'email', 'url', 'select', 'json'];
const BOOKKEEPING = ['id', 'collectionId', 'collectionName', 'expand', 'created', 'updated', 'tokenKey'];
/** Without a schema, an id, a date and a file's name are known by their look. A word has no digit. */
const NOT_CONTENT = /^(?:(?=.*\d)[a-z\d]{15}|\d{4}-\d\d-\d\d \d\d:[\d:.]+Z|\w+_[a-z\d]{10}\.[\w.]+)$/;
/** All that a reader sees, with the words apart as they are on the screen. */
const VISIBLE: TextRules = {
  skipped: elements('script style'),
  inline: elements('a b i u s em strong span mark code sub sup small del ins'),
  // Accents are folded anyway, so the bare letter will do.
  otherEntity: (name) => /^([a-z])(?:acute|grave|circ|uml|tilde|cedil|ring|caron)$/i.exec(name)?.[1] ?? ' ',
};

function stringsIn(value: unknown): string[] {
  if (typeof value === 'string') return [value];
  return Array.isArray(value) || isObject(value) ? Object.values(value).flatMap(stringsIn) : [];
}

/** What is searched in one collection, and how much each part counts. */
export class Content {
  /** Of each column. */
  readonly weights: number[];
  readonly #collection: Collection;
  /** Absent if any field may hold content. */
  readonly #fields: [name: string, weight: number][] | undefined;

  constructor(collection: Collection, { fields, isShared }: CollectionSearch & { isShared: boolean }) {
    this.#collection = collection;
    const content = collection.fields.filter(
      ({ type, name, hidden }) => CONTENT_TYPES.includes(type) && !hidden && name !== 'id',
    );
    const names = Array.isArray(fields)
      ? (fields as string[])
      : !fields && collection.known
        ? content.map(({ name }) => name)
        : undefined;
    this.#fields =
      names?.map((name) => [name, 1]) ?? (fields && (Object.entries(fields) as [string, number][]));
    const unknown = collection.known ? this.#fields?.find(([name]) => !fieldOf(collection, name)) : undefined;
    if (unknown && !isShared)
      throw new TypeError(
        `The search option names the field "${unknown[0]}", which "${collection.name}" does not have.`,
      );
    this.weights = [...new Set(this.#fields?.map(([, weight]) => weight) ?? [1])]
      .sort((a, b) => b - a)
      .slice(0, COLUMNS);
  }

  /** Changes when the index would. */
  get signature(): unknown {
    return this.#fields?.map(([name, weight]) => [
      name,
      this.#columnOf(weight),
      fieldOf(this.#collection, name)?.type,
    ]);
  }

  /** The texts of each column. */
  of(record: RecordData): string[][] {
    const columns = this.weights.map((): string[] => []);
    const fields =
      this.#fields ??
      Object.keys(record)
        .filter((name) => !BOOKKEEPING.includes(name))
        .map((name) => [name, 1] as const);
    for (const [name, weight] of fields) {
      const type = fieldOf(this.#collection, name)?.type;
      for (const text of stringsIn(getOwn(record, name))) {
        if (!type && NOT_CONTENT.test(text)) continue;
        columns[this.#columnOf(weight)]?.push(
          type === 'editor' || (!type && /<\/\w+>/.test(text)) ? plainText(text, VISIBLE) : text,
        );
      }
    }
    return columns;
  }

  #columnOf(weight: number): number {
    const column = this.weights.indexOf(weight);
    return column < 0 ? COLUMNS - 1 : column;
  }
}
