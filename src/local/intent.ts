import {
  type Collection,
  type Patch,
  type RecordData,
  type Upload,
  fieldOf,
  notUnique,
  parseKey,
} from '../collections/index.js';
import { responseError } from '../support/errors.js';
import { type Dictionary, mapStrings } from '../support/values.js';
import { currentFileName } from './file-rows.js';
import { type Local, collectionOf, currentId } from './local.js';
import { referencesIn } from './outbox-order.js';
import { readRow } from './rows.js';

/** A write to one record, as the app asked for it. */
export interface PreparedMutation {
  action: 'create' | 'update' | 'delete' | 'upsert';
  /** The collection as the call named it. */
  asked: string;
  recordId: string;
  ownId: boolean;
  patch: Patch;
  /** `key` says where the bytes are, once they are stored. */
  uploads: (Upload & { key?: string })[];
  headers: Record<string, string> | undefined;
  query: Dictionary;
  /** The record, if the app has it from elsewhere: the auth store does for the signed-in user. */
  known?: RecordData;
}

/** The app may still hold an id or a file name that the server has since replaced. */
export function withCurrentNames<T extends PreparedMutation>(local: Local, intent: T): T {
  const collection = collectionOf(local, intent.asked);
  const entries = Object.entries(intent.patch).map(([key, value]) => {
    const type =
      key === 'id' && intent.action === 'update'
        ? 'relation'
        : fieldOf(collection, parseKey(key).field)?.type;
    if (type === 'file') return [key, mapStrings(value, (name) => currentFileName(local.db, name))];
    const mayRefer = type === 'relation' || (!collection.known && key !== 'id');
    return [
      key,
      mayRefer ? mapStrings(value, (id) => (id && id.length < 100 ? currentId(local, id) : id)) : value,
    ];
  });
  const recordId = intent.action === 'create' ? intent.recordId : currentId(local, intent.recordId);
  return { ...intent, recordId, patch: Object.fromEntries(entries) as Patch };
}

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
  const isLocal = (id: string, service = ''): boolean =>
    db.has("SELECT 1 FROM services WHERE id = ?1 AND +local = 1 AND ?2 IN ('', service)", [id, service]);
  if (action === 'create' && !ownId && isLocal(recordId, collection.name)) {
    throw responseError(
      400,
      `A local-only record of "${collection.name}" has the id "${recordId}" already.`,
      { id: notUnique() },
    );
  }
  for (const [key, value] of Object.entries(patch)) {
    const { field, modifier } = parseKey(key);
    if (modifier === 'remove') continue;
    const target = fieldOf(collection, field)?.target?.name;
    const id = referencesIn(collection, { [key]: value }).find((candidate) => isLocal(candidate, target));
    if (id === undefined) continue;
    const message = `"${field}" points at the local-only record "${id}", which the server will never have.`;
    throw responseError(400, message, { [field]: { code: 'validation_missing_rel_records', message } });
  }
}
