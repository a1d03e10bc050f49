import { type Collection, type Patch, fieldOf, parseKey } from '../../../collections/index.js';
import { filterKeys, mapStrings, stringsOf } from '../../../support/values.js';
import type { Connection } from '../../store/index.js';
import { adaptedJson, backendOfService } from './adapted.js';
import { type Local, collectionOf } from './local.js';
import { type Mutation, rowsOf, selectMutations } from './outbox.js';
import { fieldsOf } from './evidence.js';

// An entry that needs a key goes after every earlier entry that holds it.
//   write:<service>/<id>  held and needed by each write of a record
//   create:<id>           held by a create; needed by what refers to the record
//   refer:<id>            held by what sets or unsets a reference; needed by the record's delete
//   order:<service>       held and needed by creates, by writes that take or free a unique value, and by
//                         custom requests
//   order:refer:<id>      held by an edit of a record that may refer to another through a field that the schema
//   order:delete:<id>     lacks, and by that other's delete; each needs the key of the other
//   order:creates:<service>  held by an adapter's creates and needed by its deletes, and the other way round, since
//   order:deletes:<service>  its backend may give a deleted record's id to a new one
// A stuck entry lets go of its `order:` keys.

/** What an entry depends on, and what depends on it. */
export interface Keys {
  holds: Set<string>;
  needs: Set<string>;
}

const DEFAULT_ID_LENGTH = 15;
const ID_OR_LONGER = /[a-z0-9]{15,}/g;
const LONGEST_ID = 255;

/** What has the form of a default id, anywhere in a value. */
export const defaultIdsIn = (value: unknown): string[] =>
  JSON.stringify(value)
    ?.match(ID_OR_LONGER)
    ?.filter(({ length }) => length === DEFAULT_ID_LENGTH) ?? [];

function decodeSegment(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

/** The ids in a value of unknown meaning. Ids may have any form, so its words are looked up among the records. */
function idsIn(db: Connection, value: unknown, service = ''): string[] {
  const words = new Set<string>();
  const collect = (text: string): string => {
    const segments = text.split(/[\s/?&=,"']+/).map(decodeSegment);
    for (const word of [text, ...segments, ...(text.match(/[a-z\d]+/gi) ?? [])])
      if (word && word.length <= LONGEST_ID) words.add(word);
    return text;
  };
  mapStrings(value, collect);
  if (!words.size) return [];
  // A "5" in a text must not tie a write to another backend's fifth record.
  const isMeant = `(length(word.value) >= ${DEFAULT_ID_LENGTH}
    OR ${backendOfService('service', '?2')} = ${backendOfService('?3', '?2')})`;
  const known = db.column(
    `SELECT word.value FROM json_each(?1) AS word
     WHERE EXISTS (SELECT 1 FROM outbox WHERE record_id = word.value AND ${isMeant})
     OR EXISTS (SELECT 1 FROM services WHERE services.id = word.value AND ${isMeant})`,
    [JSON.stringify([...words]), adaptedJson(db), service],
  );
  return [...known, ...defaultIdsIn(value)];
}

/** The ids in the value of a relation field, which may be a list as JSON text. */
export const relationIds = (value: unknown): string[] =>
  stringsOf(value).flatMap((text) => (text.startsWith('[') ? text.split('"') : text));

const OWN_IDS = ['id', 'collectionId', 'collectionName'];

/** What looks like an id in the fields of a record that the schema lacks. */
const guessedReferences = (collection: Collection, record: Patch | null | undefined): string[] =>
  defaultIdsIn(filterKeys(record ?? {}, (key) => !OWN_IDS.includes(key) && !fieldOf(collection, key)));

/** The ids in the relation fields of a patch or record. A field that the schema lacks may be one. */
export function referencesIn(db: Connection, collection: Collection, values: Patch): string[] {
  return Object.entries(values).flatMap(([key, value]) => {
    if (OWN_IDS.includes(key)) return [];
    const field = fieldOf(collection, parseKey(key).field);
    if (!field) return idsIn(db, value, collection.name);
    return field.type === 'relation' ? relationIds(value) : [];
  });
}

function movesUniqueValue(
  { indexes }: Collection,
  { action, patch }: Pick<Mutation, 'action' | 'patch'>,
): boolean {
  const unique = indexes.flatMap((index) =>
    index.unique ? index.columns.map(({ field }) => field.name) : [],
  );
  return action === 'delete' ? unique.length > 0 : fieldsOf(patch).some((field) => unique.includes(field));
}

/** Whether an entry between two places in the queue may count on a unique value that this write moves. */
export function mattersBetween(local: Local, write: Mutation, after: number, before: number): boolean {
  const sql = 'SELECT 1 FROM outbox_keys WHERE key = ? AND holds IN (1, 2) AND entry > ? AND entry < ?';
  return (
    movesUniqueValue(collectionOf(local, write.service), write) &&
    local.db.has(sql, [`order:${write.service}`, after, before])
  );
}

/** Works out the keys that an entry holds and needs from what it writes. */
export function keysOf(local: Local, entry: Mutation): Keys {
  const { db } = local;
  const holds = new Set<string>();
  const needs = new Set<string>();
  const refer = (id: string): void => {
    holds.add(`refer:${id}`);
    needs.add(`create:${id}`);
  };
  const isStoringFiles = entry.reserved && entry.action === 'create' && entry.uploads.length > 0;
  const keepOrder = (held: string, needed = held): void => {
    needs.add(needed);
    // Calls that the app makes side by side go out side by side, as with the SDK.
    if (!entry.direct || isStoringFiles) holds.add(held);
  };
  if (entry.request) {
    holds.add('order:');
    needs.add('order:');
    const { path, json, form } = entry.request;
    for (const id of idsIn(db, [path, json, form, entry.query, entry.headers])) {
      refer(id);
      const services = db.column('SELECT DISTINCT service FROM outbox WHERE record_id = ?', [id]);
      for (const service of services) needs.add(`write:${service}/${id}`);
    }
  }
  for (const { action, service, recordId, patch, base, implied } of rowsOf(db, entry)) {
    const collection = collectionOf(local, service);
    holds.add(`write:${service}/${recordId}`);
    needs.add(`write:${service}/${recordId}`);
    if (action === 'delete') needs.add(`refer:${recordId}`);
    if (action === 'create' || action === 'upsert') {
      holds.add(`create:${recordId}`);
      keepOrder(`order:${service}`);
    }
    if (entry.forAdapter && action !== 'update' && !implied) {
      holds.add(`order:${action}s:${service}`);
      needs.add(`order:${action === 'create' ? 'delete' : 'create'}s:${service}`);
    }
    if (movesUniqueValue(collection, { action, patch })) keepOrder(`order:${service}`);
    // Given both at once, the server may save the edited record with the deleted one's id, and refuse its edits from
    // then on. A relation that the schema has needs none of this, since a delete also writes to its referrers.
    if (action === 'delete') keepOrder(`order:delete:${recordId}`, `order:refer:${recordId}`);
    else
      for (const id of guessedReferences(collection, base))
        keepOrder(`order:refer:${id}`, `order:delete:${id}`);
    if (implied) continue;
    referencesIn(db, collection, patch).forEach(refer);
    // Moving a child away must come before its old parent's delete, which would take it along.
    const fields = new Set(fieldsOf(patch));
    const replaced = Object.entries(base ?? {}).filter(([field]) => action === 'delete' || fields.has(field));
    for (const id of referencesIn(db, collection, Object.fromEntries(replaced))) holds.add(`refer:${id}`);
  }
  return { holds, needs };
}

/** The entries that hold a key. */
export function holdersOf(db: Connection, key: string): Mutation[] {
  return selectMutations(db, 'seq IN (SELECT entry FROM outbox_keys WHERE key = ? AND holds = 1)', [key]);
}
