import { type ExportedCollection, readExport } from '../collections/index.js';
import { memoizeLast } from '../support/values.js';

/** All that the page knows of the schema. The engine parses the rest. */
export class CollectionNames {
  /** The export as a plain array, whatever form it came in. */
  readonly entries: unknown[] | undefined;
  readonly #collections: readonly ExportedCollection[] = [];

  /** Throws for a bad export. */
  constructor(collectionsExport: unknown) {
    if (collectionsExport === undefined || collectionsExport === null) return;
    this.#collections = readExport(collectionsExport);
    this.entries = this.#collections.map(({ entry }) => entry);
  }

  /** Finds a collection by its id, or by its name in any case. */
  find(asked: string): ExportedCollection | undefined {
    const all = this.#collections;
    return (
      all.find(({ id }) => id === asked) ?? all.find(({ name }) => name.toLowerCase() === asked.toLowerCase())
    );
  }
}

/** A server makes a client for each request from one export. */
export const sharedCollectionNames = memoizeLast((given: unknown) => new CollectionNames(given));
