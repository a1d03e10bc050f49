import { Schema, parseSchema } from '../../../collections/index.js';
import { indexStatements } from '../../../query/index.js';
import {
  type Connection,
  type SchemaObject,
  type Store,
  allObjects,
  appObjects,
  dropObjects,
  readMeta,
  writeMeta,
} from '../../store/index.js';
import { areNamesUnified, unifyNames } from '../cache/index.js';
import { asEntry, invalidate, revive } from '../mutations/index.js';
import {
  type Local,
  type Mutation,
  allEntries,
  areAdaptersNoted,
  collectionOf,
  convertRecords,
  deleteHistoryOf,
  deleteResultsOf,
  deleteShape,
  dropAutoIndexes,
  dropSearchIndex,
  entryOf,
  fieldsOf,
  hasMoreRowsThan,
  markIncomplete,
  moveService,
  mutationsIn,
  noteAdapters,
  placeInOrder,
  readMutation,
  updateMutation,
} from '../tables/index.js';
import { clearCollection } from './clearing.js';
import { Conversion } from './conversion.js';

const KEY = 'schema';

/** Returns the entry, for the log. */
function park(local: Local, { seq }: Mutation, message: string): Mutation {
  const write = readMutation(local.db, seq) as Mutation;
  return invalidate(local, asEntry(entryOf(local.db, write), local.now), message);
}

function convertData(local: Local, conversion: Conversion, service: string): Mutation[] {
  const { db } = local;
  convertRecords(db, service, (record, isLocal) => conversion.record(record, isLocal));
  const removals: [Mutation, string][] = [];
  for (const write of mutationsIn(db, service)) {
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
      for (const write of mutationsIn(db, from.name)) {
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
    deleteResultsOf(db, conversion.from.name);
    deleteHistoryOf(db, conversion.from.name);
  }
  for (const conversion of changed) moveService(db, aside(conversion), conversion.to.name);
  for (const row of allEntries(db)) {
    const entry = asEntry(row, now);
    placeInOrder(local, entry.phase === 'failed' && entry.awaitsSchema ? revive(local, entry) : entry);
  }
  dropSearchIndex(db);
  return parked;
}

function indexChanges({ db, schema }: Local): { unwanted: SchemaObject[]; missing: { sql: string }[] } {
  const wanted = indexStatements(schema);
  const app = appObjects(db).map(({ name }) => name);
  const existing = allObjects(db).filter(({ name }) => name.startsWith('ix_') && !app.includes(name));
  return {
    unwanted: existing.filter((index) => !wanted.some(({ name }) => name === index.name)),
    missing: wanted.filter((index) => !existing.some(({ name }) => name === index.name)),
  };
}

/** Returns whether it had to build an index over existing rows. */
function fitIndexes(local: Local): boolean {
  const { db } = local;
  const { unwanted, missing } = indexChanges(local);
  dropObjects(db, unwanted);
  for (const { sql } of missing) db.script(sql);
  return missing.length > 0 && hasMoreRowsThan(db, 1000);
}

function isAdopted({ db, schema }: Local): boolean {
  return schema === Schema.empty || readMeta<string>(db, KEY) === JSON.stringify(schema);
}

function isFitted(local: Local): boolean {
  const { unwanted, missing } = indexChanges(local);
  return isAdopted(local) && !unwanted.length && !missing.length && areNamesUnified(local);
}

/** What fitting a store to a schema did. */
export interface Adoption {
  /** They are worth a snapshot. */
  builtIndexes: boolean;
  parked: Mutation[];
}

/** Fits the stored data to a schema: renames follow ids, and a queued write to something removed is parked. */
export async function adoptSchema(
  store: Store,
  localOf: (db: Connection) => Local,
  adapters: readonly string[] = [],
): Promise<Adoption> {
  // Most starts have nothing to change, and a first transaction is slow.
  if (await store.read((db) => isFitted(localOf(db)) && areAdaptersNoted(db, adapters)))
    return { builtIndexes: false, parked: [] };
  return store.write((db) => {
    const local = localOf(db);
    let parked: Mutation[] = [];
    if (!isAdopted(local)) {
      const stored = readMeta<string>(db, KEY);
      // What was learned beside the old schema may be older than the new one.
      for (const { name } of local.schema.collections) deleteShape(db, name);
      dropAutoIndexes(db);
      parked = convertAll(local, stored ? parseSchema(stored) : Schema.empty);
      writeMeta(db, KEY, JSON.stringify(local.schema));
    }
    const moved = areAdaptersNoted(db, adapters) ? [] : noteAdapters(local, adapters);
    unifyNames(local);
    // What one backend gave says nothing of another.
    for (const name of moved) clearCollection(local, collectionOf(local, name).name);
    return { builtIndexes: fitIndexes(local), parked };
  });
}
