import {
  type Collection,
  type Patch,
  type RecordData,
  applyCreate,
  parseKey,
} from '../../../collections/index.js';
import type { Mutation } from '../tables/index.js';

/** How one collection's stored data becomes the next schema's. */
export class Conversion {
  readonly from: Collection;
  readonly to: Collection;
  /** The new name of each old field; absent if it was removed. */
  readonly #names = new Map<string, string>();
  readonly #added: Patch;

  constructor(from: Collection, to: Collection) {
    this.from = from;
    this.to = to;
    for (const field of from.fields) {
      const renamedAway = (name: string): boolean =>
        to.fields.some((next) => next.name === name && from.fields.some(({ id }) => id === next.id));
      const next =
        to.fields.find(({ id }) => id === field.id) ??
        to.fields.find(({ name }) => name === field.name && !renamedAway(name));
      if (next) this.#names.set(field.name, next.name);
    }
    const kept = new Set(this.#names.values());
    const blank = applyCreate(to, { id: '' }, 0);
    const added = to.fields.filter(({ name, hidden }) => !kept.has(name) && !hidden);
    this.#added = Object.fromEntries(
      added.map(({ name, type }) => [name, type === 'autodate' ? '' : blank[name]]),
    );
  }

  get changesRecords(): boolean {
    const isSame = this.from.fields.every(({ name }) => this.#names.get(name) === name);
    return !isSame || this.addsFields || this.from.name !== this.to.name;
  }

  get addsFields(): boolean {
    return Object.keys(this.#added).length > 0;
  }

  isRemoved(field: string): boolean {
    return !this.#names.has(field) && this.from.fields.some(({ name }) => name === field);
  }

  name(field: string): string {
    return this.#names.get(field) ?? field;
  }

  patch(patch: Patch): Patch {
    const rename = (key: string): string => {
      const { field } = parseKey(key);
      return key.replace(field, () => this.name(field));
    };
    return Object.fromEntries(Object.entries(patch).map(([key, value]) => [rename(key), value]));
  }

  /** A local-only record keeps the values of removed fields, which exist nowhere else. */
  record(record: RecordData, isLocal = false): RecordData {
    const entries = Object.entries(record);
    const removed = isLocal ? entries.filter(([field]) => this.isRemoved(field)) : [];
    const kept = entries
      .filter(([field]) => !this.isRemoved(field))
      .map(([field, value]) => [this.name(field), value]);
    const { id: collectionId, name: collectionName } = this.to;
    return {
      ...Object.fromEntries(removed),
      ...this.#added,
      ...Object.fromEntries(kept),
      collectionId,
      collectionName,
    };
  }

  write({
    patch,
    base,
    sentOn,
    uploads,
    unchanged,
    passOn,
    conflict,
    superseded,
  }: Mutation): Partial<Mutation> {
    const convert = (record: RecordData | null): RecordData | null => record && this.record(record);
    return {
      patch: this.patch(patch),
      base: base && this.record(base),
      sentOn: sentOn && this.record(sentOn),
      uploads: uploads.map((upload) => ({ ...upload, field: this.name(upload.field) })),
      unchanged: unchanged?.map((field) => this.name(field)),
      passOn: passOn && (this.patch(passOn) as Mutation['passOn']),
      superseded: superseded?.map((edit) => ({ ...edit, ...this.write(edit) })),
      conflict: conflict && {
        ...conflict,
        collection: this.to.name,
        base: convert(conflict.base),
        local: convert(conflict.local),
        server: convert(conflict.server),
        fields: conflict.fields.map((field) => this.name(field)),
      },
    };
  }
}
