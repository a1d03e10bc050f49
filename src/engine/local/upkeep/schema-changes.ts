import { Schema, parseSchema } from '../../../collections/index.js';
import { indexStatements } from '../../../query/index.js';
import { allObjects, appObjects, dropObjects } from '../../store/catalog.js';
import type { Connection } from '../../store/connection.js';
import { readMeta, writeMeta } from '../../store/meta.js';
import type { Store } from '../../store/store.js';
import { dropSearchIndex } from '../cache/clearing.js';
import { moveService, unifyNames } from '../cache/collection-names.js';
import { Conversion } from './conversion.js';
import { asEntry, invalidate, revive } from '../mutations/entry-state.js';
import { shapeKey } from '../tables/learned-shapes.js';
import { type Local } from '../tables/local.js';
import { markIncomplete } from '../tables/mirrors.js';
import { placeInOrder } from '../mutations/outbox-order.js';
import { type Mutation, entryOf, readMutation, selectMutations, updateMutation } from '../tables/outbox.js';
import { fieldsOf } from '../tables/overlay.js';
import { parseRecord } from '../tables/records.js';

const KEY = 'schema';

/** Returns the entry, for the log. */
function park(local: Local, { seq }: Mutation, message: string): Mutation {
  const write = readMutation(local.db, seq) as Mutation;
  return invalidate(local, asEntry(entryOf(local.db, write), local.now), message);
}

function convertData(local: Local, conversion: Conversion, service: string): Mutation[] {
  const { db } = local;
  for (const [table, isLocal] of [
    ['services', 'local'],
    ['server_copies', '0'],
  ]) {
    const sql = `SELECT rowid, data, ${isLocal} FROM ${table} WHERE service = ? AND data IS NOT NULL`;
    for (const [rowid, data, flag] of db.rows<[number, string, number]>(sql, [service])) {
      const converted = JSON.stringify(conversion.record(parseRecord(data), flag === 1));
      db.run(`UPDATE ${table} SET data = ? WHERE rowid = ?`, [converted, rowid]);
    }
  }
  const removals: [Mutation, string][] = [];
  for (const write of selectMutations(db, 'service = ?', [service])) {
    const removed = fieldsOf(write.patch).find(
      (field) => conversion.isRemoved(field) && !write.unchanged?.includes(field),
    );
    const converted = updateMutation(db, write, conversion.write(write));
    if (removed && !write.implied) removals.push([converted, removed]);
  }
  // The server may have filled a new field without touching any stamp.
  if (conversion.addsFields) markIncomplete(db, service);
  // The server would accept these writes and drop the value without a word.
  return removals.map(([write, field]) =>
    park(local, write, `The field "${field}" was removed from "${conversion.to.name}".`),
  );
}

/** Returns the entries that it parked. */
function convertAll(local: Local, previous: Schema): Mutation[] {
  const { db, schema, now } = local;
  const parked: Mutation[] = [];
  const conversions: Conversion[] = [];
  for (const from of previous.collections) {
    const byName = schema.find(from.name);
    const to = schema.find(from.id) ?? (byName && !previous.find(byName.id) ? byName : undefined);
    if (to) conversions.push(new Conversion(from, to));
    else {
      for (const write of selectMutations(db, 'service = ?', [from.name])) {
        if (!write.implied) parked.push(park(local, write, `The collection "${from.name}" was removed.`));
      }
      // Another collection has taken its name.
      if (byName) moveService(db, from.name, `${from.name}_${from.id}`);
    }
  }
  const changed = conversions.filter((conversion) => conversion.changesRecords);
  // By way of a name that no collection can have, since two may have swapped theirs.
  const aside = ({ from, to }: Conversion): string => (from.name === to.name ? to.name : `>${to.name}`);
  for (const conversion of changed) {
    for (const entry of convertData(local, conversion, conversion.from.name)) parked.push(entry);
    moveService(db, conversion.from.name, aside(conversion));
    db.run('DELETE FROM remembered_queries WHERE service = ?', [conversion.from.name]);
    db.run('DELETE FROM record_history WHERE service = ?', [conversion.from.name]);
  }
  for (const conversion of changed) moveService(db, aside(conversion), conversion.to.name);
  for (const row of selectMutations(db, 'parent IS NULL')) {
    const entry = asEntry(row, now);
    placeInOrder(local, entry.phase === 'failed' && entry.awaitsSchema ? revive(local, entry) : entry);
  }
  dropSearchIndex(db);
  return parked;
}

/** Returns whether it had to build an index over existing rows. */
function fitIndexes({ db, schema }: Local): boolean {
  const wanted = indexStatements(schema);
  const app = appObjects(db).map(({ name }) => name);
  const existing = allObjects(db).filter(({ name }) => name.startsWith('ix_') && !app.includes(name));
  dropObjects(
    db,
    existing.filter((index) => !wanted.some(({ name }) => name === index.name)),
  );
  const missing = wanted.filter((index) => !existing.some(({ name }) => name === index.name));
  for (const { sql } of missing) db.script(sql);
  return missing.length > 0 && db.has('SELECT 1 FROM services LIMIT 1 OFFSET 1000');
}

function isAdopted({ db, schema }: Local): boolean {
  return schema === Schema.empty || readMeta<string>(db, KEY) === JSON.stringify(schema);
}

/** What fitting a store to a schema did. */
export interface Adoption {
  /** They are worth a snapshot. */
  builtIndexes: boolean;
  parked: Mutation[];
}

/** Fits the stored data to a schema: renames follow ids, and a queued write to something removed is parked. */
export function adoptSchema(store: Store, localOf: (db: Connection) => Local): Promise<Adoption> {
  return store.write((db) => {
    const local = localOf(db);
    let parked: Mutation[] = [];
    if (!isAdopted(local)) {
      const stored = readMeta<string>(db, KEY);
      // What was learned beside the old schema may be older than the new one.
      for (const { name } of local.schema.collections)
        db.run('DELETE FROM store_meta WHERE key = ?', [shapeKey(name)]);
      parked = convertAll(local, stored ? parseSchema(stored) : Schema.empty);
      writeMeta(db, KEY, JSON.stringify(local.schema));
    }
    unifyNames(local);
    return { builtIndexes: fitIndexes(local), parked };
  });
}
