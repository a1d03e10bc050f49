import { type Collection, type Field, Schema, parseSchema } from '../collections/index.js';

/** A field, with the export's own names for its options. One that is unset is absent. */
export type TrimmedField = Partial<Field> & { name: string };

/** A collection, cut down to what `parseSchema` reads. */
export interface TrimmedCollection {
  id: string;
  name: string;
  fields: TrimmedField[];
  indexes: string[];
  [setting: string]: unknown;
}

/** The server's own records of sign-ins, which no client can write. */
const AUTH_RECORDS = ['_authOrigins', '_externalAuths', '_mfas', '_otps'];

/**
 * What the client needs of a collections export, in an order that depends on names alone. List and view rules stay,
 * because the client runs them to tell whether a queued write changes what the user may see.
 */
export function trimSchema(input: unknown): TrimmedCollection[] {
  const { collections } = parseSchema(input);
  const own = collections.filter(({ name }) => !AUTH_RECORDS.includes(name));
  const kept = collections
    .filter((collection) => own.some((other) => other === collection || refersTo(other, collection)))
    .sort((a, b) => (a.name < b.name ? -1 : 1));
  // Through JSON, which drops what is unset.
  const exported = JSON.parse(JSON.stringify(new Schema(kept))) as TrimmedCollection[];
  return exported.map((collection) => ({
    ...collection,
    fields: collection.fields.map((field) => trimField(field, collection.type === 'view')),
  }));
}

function refersTo({ fields, sources, listRule, viewRule }: Collection, target: Collection): boolean {
  return (
    fields.some((field) => field.target === target) ||
    [listRule, viewRule, ...(sources ?? [])].some((text) =>
      text?.toLowerCase().includes(target.name.toLowerCase()),
    )
  );
}

function trimField(field: TrimmedField, isInView: boolean): TrimmedField {
  const { id, required, hidden, multiple: _derived, ...options } = field;
  return {
    // The server draws new ids for a view's fields whenever it saves the view.
    ...(!isInView && { id }),
    ...options,
    ...(required && { required }),
    ...(hidden && { hidden }),
  };
}
