import {
  type Collection,
  type Patch,
  type RecordData,
  type Upload,
  fieldOf,
  notUnique,
  parseKey,
} from '../../../collections/index.js';
import { responseError } from '../../../support/errors.js';
import { type Dictionary, mapStrings, sameValue } from '../../../support/values.js';
import {
  type Local,
  collectionOf,
  currentFileName,
  currentId,
  defaultIdsIn,
  hasLocalOnlyRow,
  readRow,
  relationIds,
} from '../tables/index.js';

/** `key` is where its bytes are stored, or about to be. */
export type KeyedUpload = Upload & { key: string };

/** A write to one record, as the server would understand the app's call. */
export interface PreparedMutation {
  action: 'create' | 'update' | 'delete' | 'upsert';
  /** The collection as the call named it. */
  asked: string;
  recordId: string;
  ownId: boolean;
  patch: Patch;
  uploads: KeyedUpload[];
  headers: Record<string, string> | undefined;
  query: Dictionary;
  /** The record, if the app has it from elsewhere: the auth store does for the signed-in user. */
  known?: RecordData;
  /** An earlier call to its record is under way outside the outbox, so the cache is about to be out of date. */
  followsUnstored?: boolean;
  /** The app's body, for as long as it says what the patch says. A direct call sends this, as the SDK would. */
  original?: object;
}

/** The app may still hold an id or a file name that the server has since replaced. */
export function withCurrentNames(local: Local, mutation: PreparedMutation): PreparedMutation {
  const collection = collectionOf(local, mutation.asked);
  const entries = Object.entries(mutation.patch).map(([key, value]) => {
    const type =
      key === 'id' && mutation.action === 'update'
        ? 'relation'
        : fieldOf(collection, parseKey(key).field)?.type;
    if (type === 'file') return [key, mapStrings(value, (name) => currentFileName(local.db, name))];
    if (type === 'relation') return [key, mapStrings(value, (id) => currentId(local, id))];
    // A field that the schema lacks may be either.
    const rename = (text: string): string =>
      text && text.length < 200 ? currentFileName(local.db, currentId(local, text)) : text;
    return [key, type || key === 'id' ? value : mapStrings(value, rename)];
  });
  const recordId = mutation.action === 'create' ? mutation.recordId : currentId(local, mutation.recordId);
  const patch = Object.fromEntries(entries) as Patch;
  return {
    ...mutation,
    recordId,
    patch,
    original: sameValue(patch, mutation.patch) ? mutation.original : undefined,
  };
}

/** Whether it writes to an existing local-only record. */
export function isLocalOnly(local: Local, { action, asked, recordId }: PreparedMutation): boolean {
  return (
    action !== 'create' && readRow(local.db, collectionOf(local, asked).name, recordId)?.isLocal === true
  );
}

/** The server would never receive the record that is pointed at. */
export function refuseLocalReferences(
  { db }: Local,
  collection: Collection,
  { action, recordId, patch, ownId }: PreparedMutation,
): void {
  if (action === 'create' && !ownId && hasLocalOnlyRow(db, recordId, collection.name)) {
    throw responseError(
      400,
      `A local-only record of "${collection.name}" has the id "${recordId}" already.`,
      { id: notUnique() },
    );
  }
  for (const [key, value] of Object.entries(patch)) {
    const { field, modifier } = parseKey(key);
    if (modifier === 'remove') continue;
    const { type, target } = fieldOf(collection, field) ?? {};
    const ids =
      type === 'relation' ? relationIds(value) : collection.known || key === 'id' ? [] : defaultIdsIn(value);
    const id = ids.find((candidate) => hasLocalOnlyRow(db, candidate, target?.name));
    if (id === undefined) continue;
    const message = `"${field}" points at the local-only record "${id}", which the server will never have.`;
    throw responseError(400, message, { [field]: { code: 'validation_missing_rel_records', message } });
  }
}
