import type { Collection } from '../types.js';

/** The collections of one export. Immutable. */
export class Schema {
  static empty: Schema = new Schema([]);

  private readonly byKey = new Map<string, Collection>();
  private readonly spellings = new Map<string, string>();
  private readonly loose = new Map<string, Collection>();

  constructor(readonly collections: readonly Collection[]) {
    for (const collection of collections) this.byKey.set(collection.name.toLowerCase(), collection);
    for (const collection of collections) this.byKey.set(collection.id, collection);
  }

  /** Finds a collection by its id, or by its name in any case. */
  find(nameOrId: string): Collection | undefined {
    return this.byKey.get(nameOrId) ?? this.byKey.get(nameOrId.toLowerCase());
  }

  /** Like `find`, but a name that the schema lacks gives a loose collection, the same one for every spelling. */
  resolve(nameOrId: string): Collection {
    const known = this.find(nameOrId);
    if (known) return known;
    const key = nameOrId.toLowerCase();
    if (!this.spellings.has(key)) this.spellings.set(key, nameOrId);
    return this.spelled(this.spellings.get(key) as string);
  }

  /** `resolve` for a name that data is stored under, whose spelling a loose collection must keep. */
  spelled(nameOrId: string): Collection {
    let collection = this.find(nameOrId) ?? this.loose.get(nameOrId);
    if (!collection) {
      collection = {
        id: '',
        name: nameOrId,
        type: 'base',
        fields: [],
        indexes: [],
        listRule: '',
        viewRule: '',
        known: false,
      };
      this.loose.set(nameOrId, collection);
    }
    return collection;
  }

  /** An export that `parseSchema` reads back. It holds only what was parsed, so none of the auth secrets. */
  toJSON(): unknown {
    return this.collections.map(
      ({ id, name, type, fields, indexes, listRule, viewRule, ruleReadsId, sources }) => ({
        id,
        name,
        type,
        listRule,
        viewRule,
        createRule: ruleReadsId && '@request.body.id:isset = false',
        viewQuery: sources?.join(' '),
        fields,
        indexes: indexes.map((index) => index.sql),
      }),
    );
  }
}
