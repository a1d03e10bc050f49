import { type Collection, type Patch, fieldOf, mergePatches, parseKey } from '../collections/index.js';
import { moment } from '../support/time.js';
import { sameValue, stringsOf } from '../support/values.js';
import { trashFiles } from './file-rows.js';
import { logChange } from './history.js';
import { type Local, collectionOf } from './local.js';
import { holdersOf, mattersBetween, placeInOrder, referencesIn } from './outbox-order.js';
import {
  type Mutation,
  deleteMutation,
  insertMutation,
  isUntouched,
  rowsOf,
  updateMutation,
  mutationsOf,
} from './outbox.js';
import { fieldsOf } from './overlay.js';
import { readRow } from './rows.js';
import { rebaseRecordOf, rollBack } from './roll-back.js';

const envelopeOf = ({ headers, query, invalidate }: Mutation): unknown => [
  headers ?? {},
  query ?? {},
  invalidate ?? [],
];

/** Folds an unsent update into the write before it, which the server has not applied. Nothing if it cannot. */
export function absorb(local: Local, first: Mutation, second: Mutation): Mutation | undefined {
  const { db, now } = local;
  if (first.parent !== null || (first.action !== 'create' && first.action !== 'update')) return undefined;
  if (second.action !== 'update' || second.state !== 'pending' || !isUntouched(second, now)) return undefined;
  if (!sameValue(envelopeOf(first), envelopeOf(second))) return undefined;
  const collection = collectionOf(local, first.service);
  const isCreatedLater = (id: string): boolean =>
    holdersOf(db, `create:${id}`).some(({ seq }) => seq >= first.seq);
  if (referencesIn(collection, second.patch).some(isCreatedLater)) return undefined;
  const patch = mergePatches(collection, first.patch, second.patch);
  if (!patch) return undefined;

  const changedBy = (write: Mutation): string[] =>
    fieldsOf(write.patch).filter((field) => !write.unchanged?.includes(field));
  const changed = [...changedBy(first), ...changedBy(second)];
  // The user may have seen a refresh in between, and each field's base is what they saw when they changed it.
  const seenLater = changedBy(second).filter((field) => !changedBy(first).includes(field));
  const base = first.base && {
    ...first.base,
    ...Object.fromEntries(seenLater.map((field) => [field, second.base?.[field]])),
  };
  const named = Object.values(patch).flatMap(stringsOf);
  const uploads = [...first.uploads, ...second.uploads];
  trashFiles(
    db,
    uploads.filter(({ name }) => !named.includes(name)).map(({ blob }) => blob),
  );

  deleteMutation(db, second);
  const merged = updateMutation(db, first, {
    patch,
    base,
    unchanged: fieldsOf(patch).filter((field) => !changed.includes(field)),
    uploads: uploads.filter(({ name }) => named.includes(name)),
    priority: Math.max(first.priority, second.priority),
    // A create's time is its `created`.
    editedAt: first.action === 'create' ? first.editedAt : second.editedAt,
    touchedAt: second.editedAt,
  });
  placeInOrder(local, merged);
  rebaseRecordOf(local, merged);
  return merged;
}

/** Folds in as many of the record's later updates as it can. Those that may mend a refusal jump the queue. */
export function absorbLater(local: Local, entry: Mutation, wasRefused = false): Mutation {
  let merged = entry;
  for (const later of mutationsOf(local.db, entry.service, entry.recordId)) {
    if (later.seq <= entry.seq) continue;
    if (!wasRefused && mattersBetween(local, later, entry.seq, later.seq)) break;
    const next = absorb(local, merged, later);
    if (!next) break;
    merged = next;
  }
  return merged;
}

/** The patch without its references to a record, or nothing if one of them cannot be left out. */
function withoutReference(
  collection: Collection,
  patch: Patch,
  { service, recordId: id }: Mutation,
): Patch | undefined {
  const entries: [string, unknown][] = [];
  for (const [key, value] of Object.entries(patch)) {
    const field = fieldOf(collection, parseKey(key).field);
    // Records of two collections may share an id, as a profile and its user do.
    const pointsElsewhere = field !== undefined && field.target?.name !== service;
    if (pointsElsewhere || !referencesIn(collection, { [key]: value }).includes(id))
      entries.push([key, value]);
    else if (!field || !stringsOf(value).includes(id)) return undefined;
    else {
      const rest = stringsOf(value).filter((other) => other !== id);
      if (field.required && !rest.length) return undefined;
      entries.push([key, rest]);
    }
  }
  return Object.fromEntries(entries);
}

function replacePatch(local: Local, write: Mutation, patch: Patch): void {
  placeInOrder(local, updateMutation(local.db, write, { patch }));
  rebaseRecordOf(local, write);
}

/** Earlier writes that point at a record which is only now being created set that reference after it. */
export function deferReferencesTo(local: Local, create: Mutation): void {
  const { db, now } = local;
  for (const earlier of holdersOf(db, `refer:${create.recordId}`)) {
    if (earlier.seq >= create.seq || !isUntouched(earlier, now)) continue;
    const { service, recordId, headers, query, priority } = earlier;
    const collection = collectionOf(local, service);
    const stripped = withoutReference(collection, earlier.patch, create);
    const wanted = readRow(db, service, recordId)?.record;
    if (!stripped || !wanted || sameValue(stripped, earlier.patch)) continue;
    replacePatch(local, earlier, stripped);
    const base = readRow(db, service, recordId)?.record;
    const lost = fieldsOf(stripped).filter(
      (field) => fieldOf(collection, field)?.target && !sameValue(base?.[field], wanted[field]),
    );
    if (!lost.length) continue;
    const patch = Object.fromEntries(lost.map((field) => [field, wanted[field]]));
    const update = insertMutation(db, {
      action: 'update',
      service,
      recordId,
      patch,
      base,
      headers,
      query,
      priority,
      editedAt: now,
    });
    placeInOrder(local, update);
    rebaseRecordOf(local, update);
  }
}

/**
 * Takes out the unsent edits that a delete makes pointless, and returns them, for the case that it is discarded.
 * One that moves a reference or a unique value may matter to others, and an upload's bytes last only as long as its entry.
 */
export function dropEditsBeforeDelete(local: Local, collection: Collection, id: string): Mutation[] {
  const dropped: Mutation[] = [];
  for (const write of mutationsOf(local.db, collection.name, id).reverse()) {
    const movesReference = fieldsOf(write.patch).some((field) => fieldOf(collection, field)?.target);
    if (write.action !== 'update' || !isUntouched(write, local.now)) break;
    const matters = movesReference || write.uploads.length > 0 || mattersBetween(local, write, write.seq);
    if (write.state === 'pending' && matters) break;
    rollBack(local, write);
    if (!write.uploads.length) dropped.unshift(write);
  }
  return dropped;
}

/** If a delete removes only records that the server has never heard of, none of it need be sent. */
export function cancelOut(local: Local, entry: Mutation): void {
  const { db, now } = local;
  const deletes = rowsOf(db, entry).filter(({ action }) => action === 'delete');
  const histories = deletes.map(({ service, recordId }) =>
    mutationsOf(db, service, recordId).filter(({ seq }) => seq < entry.seq),
  );
  const isUnheardOf = (writes: Mutation[]): boolean =>
    writes[0]?.action === 'create' && writes.every((write) => isUntouched(write, now));
  if (!histories.every(isUnheardOf)) return;

  const doomed = [entry, ...histories.flat().reverse()];
  const rewrites = new Map<number, [Mutation, Patch]>();
  for (const deletion of deletes) {
    for (const other of holdersOf(db, `refer:${deletion.recordId}`)) {
      if (doomed.some(({ seq }) => seq === other.seq)) continue;
      const current = rewrites.get(other.seq)?.[1] ?? other.patch;
      const isPlain = isUntouched(other, now) && other.service !== '';
      const patch = isPlain && withoutReference(collectionOf(local, other.service), current, deletion);
      if (!patch) return;
      rewrites.set(other.seq, [other, patch]);
    }
  }
  for (const [write, patch] of rewrites.values()) replacePatch(local, write, patch);
  for (const write of doomed) rollBack(local, write);
  for (const { service, recordId } of deletes)
    logChange(db, service, recordId, { at: moment(), gone: true, previous: null });
}
