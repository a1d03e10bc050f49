import { type Patch, fieldOf, parseKey } from '../../../collections/index.js';
import { monotonicTime } from '../../../support/time.js';
import { sameValue, stringsOf } from '../../../support/values.js';
import {
  type Local,
  type Mutation,
  collectionOf,
  fieldsOf,
  holdersOf,
  insertMutation,
  isUntouched,
  logChange,
  mattersBetween,
  mutationAfter,
  mutationBefore,
  mutationsOf,
  placeInOrder,
  readMutation,
  readRow,
  referencesIn,
  rowsOf,
  updateMutation,
  withoutLapsedLease,
} from '../tables/index.js';
import { mergeEdit } from './merge-edits.js';
import { rebaseRecordOf, rollBack } from './roll-back.js';

/*
 * Shortens the outbox as an entry joins it, where the server ends up with the same records. Offline, the user makes
 * these calls, and the outbox is then:
 *
 *   create p { title: 'a' }            create p { title: 'a' }
 *   update p { title: 'b' }            create p { title: 'b' }, with the edit folded in by `merge-edits.ts`
 *   update q { views: 1, parent: p }   that create, and this update
 *   delete p                           update q { views: 1, parent: [] }, as the server never heard of p
 *
 * Had the server had p, the delete would only have taken the place of p's edits. It keeps them, in case it is
 * discarded. An entry that is being sent, or may have been, is left alone, unless it has failed and the delete undoes
 * it anyway.
 *
 * A create can also lengthen the outbox: where an earlier write points at the id that the app chose for it, that
 * reference is moved to a new update behind the create.
 */

/** The patch without its references to a record, or nothing if one of them cannot be left out. */
function withoutReference(
  local: Local,
  { service: owner, patch }: Pick<Mutation, 'service' | 'patch'>,
  { service, recordId: id }: Mutation,
): Patch | undefined {
  const collection = collectionOf(local, owner);
  const entries: [string, unknown][] = [];
  for (const [key, value] of Object.entries(patch)) {
    const field = fieldOf(collection, parseKey(key).field);
    // Records of two collections may share an id, as a profile and its user do.
    const pointsElsewhere = field !== undefined && field.target?.name !== service;
    if (pointsElsewhere || !referencesIn(local.db, collection, { [key]: value }).includes(id))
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
  placeInOrder(local, updateMutation(local.db, write, { patch, ...withoutLapsedLease(write, local.now) }));
  rebaseRecordOf(local, write);
}

/** Earlier writes that point at a record which is only now being created set that reference after it. */
function deferReferencesTo(local: Local, create: Mutation): void {
  const { db, now } = local;
  for (const earlier of holdersOf(db, `refer:${create.recordId}`)) {
    if (earlier.seq >= create.seq || !isUntouched(earlier, now)) continue;
    const { service, recordId, headers, query, priority, forAdapter } = earlier;
    const collection = collectionOf(local, service);
    const stripped = withoutReference(local, earlier, create);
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
      forAdapter,
      editedAt: now,
    });
    placeInOrder(local, update);
    rebaseRecordOf(local, update);
  }
}

/** Takes edits out of the outbox, and keeps them with their files in the delete, in case that is discarded. */
export function supersede(local: Local, deletion: Mutation, edits: readonly Mutation[]): Mutation {
  rollBack(local, [...edits].reverse(), { keepsFiles: true });
  const stored = readMutation(local.db, deletion.seq) as Mutation;
  return updateMutation(local.db, stored, { superseded: [...edits, ...(stored.superseded ?? [])] });
}

/** A failed write may have arrived, but the delete undoes it then, and would otherwise wait behind it for ever. */
function isReplaceable({ db, now }: Local, write: Mutation): boolean {
  const { action, state, parent, sent, withoutId, recordId } = write;
  const hasFailed = state === 'failed' && parent === null;
  if (action === 'update') return hasFailed || isUntouched(write, now);
  // A create that surely has not arrived is left to `cancelOut`.
  const isOursInDoubt = action === 'create' && sent === true && write.ownId === true && !withoutId;
  return hasFailed && isOursInDoubt && !holdersOf(db, `refer:${recordId}`).length;
}

/** Drops the unsent edits that a delete makes pointless. One that moves a reference or a unique value may matter. */
function dropEditsBefore(local: Local, deletion: Mutation): Mutation {
  const { db } = local;
  const collection = collectionOf(local, deletion.service);
  const dropped: Mutation[] = [];
  for (let edit = mutationBefore(db, deletion); edit; edit = mutationBefore(db, edit)) {
    if (!isReplaceable(local, edit)) break;
    const matters =
      fieldsOf(edit.patch).some((field) => fieldOf(collection, field)?.target) ||
      referencesIn(db, collection, edit.patch).length > 0 ||
      mattersBetween(local, edit, edit.seq, deletion.seq);
    if (edit.state === 'pending' && matters) break;
    dropped.push(edit);
  }
  return dropped.length ? supersede(local, deletion, dropped.reverse()) : deletion;
}

/** If a delete removes only records that the server has never heard of, none of it need be sent. */
function cancelOut(local: Local, entry: Mutation): void {
  const { db, now } = local;
  const deletes = rowsOf(db, entry).filter(({ action }) => action === 'delete');
  const histories = deletes.map(({ service, recordId }) =>
    mutationsOf(db, service, recordId).filter(({ seq }) => seq < entry.seq),
  );
  const isUnheardOf = (writes: Mutation[]): boolean =>
    writes[0]?.action === 'create' && writes.every((write) => isUntouched(write, now));
  if (!histories.every(isUnheardOf) || deletes.some((row) => mutationAfter(db, row))) return;

  const doomed = [entry, ...histories.flat().reverse()];
  const rewrites = new Map<number, [Mutation, Patch]>();
  for (const deletion of deletes) {
    for (const other of holdersOf(db, `refer:${deletion.recordId}`)) {
      if (doomed.some(({ seq }) => seq === other.seq)) continue;
      const current = rewrites.get(other.seq)?.[1] ?? other.patch;
      const isPlain = isUntouched(other, now) && other.service !== '';
      const patch = isPlain && withoutReference(local, { ...other, patch: current }, deletion);
      if (!patch) return;
      rewrites.set(other.seq, [other, patch]);
    }
  }
  for (const [write, patch] of rewrites.values()) replacePatch(local, write, patch);
  rollBack(local, doomed);
  for (const { service, recordId } of deletes)
    logChange(db, service, recordId, { at: monotonicTime(), gone: true, previous: null });
}

/** Merges an entry that has just joined the queue with the earlier ones, where the result is the same. */
export function coalesce(local: Local, entry: Mutation): void {
  if (entry.action === 'create' && !entry.ownId) deferReferencesTo(local, entry);
  if (entry.action === 'delete') cancelOut(local, dropEditsBefore(local, entry));
  const before = entry.action === 'update' ? mutationBefore(local.db, entry) : undefined;
  if (before?.state === 'pending' && isUntouched(before, local.now)) mergeEdit(local, before, entry);
}
