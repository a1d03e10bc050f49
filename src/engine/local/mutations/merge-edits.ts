import { type Patch, mergePatches, parseKey } from '../../../collections/index.js';
import { filterKeys, sameValue, stringsOf } from '../../../support/values.js';
import {
  type Local,
  type Mutation,
  collectionOf,
  entryOf,
  fieldsOf,
  holdersOf,
  isUntouched,
  mattersBetween,
  mutationsAfter,
  placeInOrder,
  readMutation,
  referencesIn,
  removeEntry,
  stepsOf,
  trashFiles,
  unchangedFields,
  updateMutation,
  withoutLapsedLease,
} from '../tables/index.js';
import { type Entry, revive } from './entry-state.js';
import { rebaseRecordOf } from './roll-back.js';

/*
 * Folds a record's later edits into a write that the server has not applied.
 *
 * Say a post has 5 views, and `{ title: 'a', 'views+': 1 }` is queued, then `{ title: 'b', 'views+': 2 }`. They become
 * `{ title: 'b', 'views+': 3 }`, in the first one's place. The post reads as it did, and the base still has 5 views.
 *
 * Such merging only saves requests, so it gives up wherever the result might differ. The second edit stays by itself
 * if it has other headers, points at a record that is created in between, or moves a unique value past an entry that
 * may count on it.
 *
 * Mending is for the retry of a body that was refused, so it goes on. If `{ title: '' }` failed and the user has since
 * set `{ title: 'b' }`, the retry carries 'b': the later edit is taken in or, if it must stay where it is, as in a
 * batch, its values are copied.
 */

const envelopeOf = ({ headers, query, invalidate }: Mutation): unknown => [
  headers ?? {},
  query ?? {},
  invalidate ?? [],
];

const setsValues = ({ action }: Mutation): boolean =>
  action === 'create' || action === 'update' || action === 'upsert';

const isUnsentEdit = (write: Mutation, now: number): boolean =>
  write.action === 'update' && write.state === 'pending' && isUntouched(write, now);

/** Whether some values point at a record that will not exist yet when `first` is sent. */
function pointsAhead(local: Local, first: Mutation, values: Patch): boolean {
  return referencesIn(local.db, collectionOf(local, first.service), values).some((id) =>
    holdersOf(local.db, `create:${id}`).some(({ seq }) => seq >= (first.parent ?? first.seq)),
  );
}

/** An upload that the second patch removes again need not be sent, whatever kind of field it is in. */
function withoutRemovedUploads(first: Mutation, second: Patch): [Patch, Patch] {
  const removed = first.uploads.filter(({ field, name }) => stringsOf(second[`${field}-`]).includes(name));
  const strip = (patch: Patch): Patch => {
    const entries = Object.entries(patch).flatMap(([key, value]) => {
      const names = stringsOf(value);
      const rest = names.filter((name) => !removed.some((upload) => upload.name === name));
      if (rest.length === names.length) return [[key, value]];
      return rest.length || !parseKey(key).modifier ? [[key, rest]] : [];
    });
    return Object.fromEntries(entries) as Patch;
  };
  return removed.length ? [strip(first.patch), strip(second)] : [first.patch, second];
}

/** What `first` becomes with `second` in it. Nothing if no one patch does what the two do. */
function combine(local: Local, first: Mutation, second: Mutation): Mutation | undefined {
  const collection = collectionOf(local, first.service);
  const patch = mergePatches(collection, ...withoutRemovedUploads(first, second.patch));
  if (!patch || pointsAhead(local, first, second.patch)) return undefined;

  const changedBy = (write: Mutation): string[] => {
    const unchanged = unchangedFields(collection, write);
    return fieldsOf(write.patch).filter((field) => !unchanged.includes(field));
  };
  const [changedFirst, changedSecond] = [changedBy(first), changedBy(second)];
  // The user may have seen a refresh in between, and each field's base is what they saw when they changed it.
  const isBehind = (field: string): boolean => (first.passOn?.[field] ?? 0) >= second.seq;
  const seenLater = changedSecond.filter((field) => !changedFirst.includes(field) && !isBehind(field));
  const base = first.base && {
    ...first.base,
    ...Object.fromEntries(seenLater.map((field) => [field, second.base?.[field]])),
  };
  const named = Object.values(patch).flatMap(stringsOf);
  return {
    ...first,
    patch,
    base,
    unchanged: fieldsOf(patch).filter(
      (field) => !changedFirst.includes(field) && !changedSecond.includes(field),
    ),
    uploads: [...first.uploads, ...second.uploads].filter(({ name }) => named.includes(name)),
    // A create's time is its `created`.
    editedAt: first.action === 'create' ? first.editedAt : second.editedAt,
    touchedAt: second.editedAt,
  };
}

function trashDropped({ db }: Local, merged: Mutation, parts: readonly Mutation[]): void {
  const dropped = parts
    .flatMap(({ uploads }) => uploads)
    .filter((upload) => !merged.uploads.includes(upload));
  trashFiles(
    db,
    dropped.map(({ blob }) => blob),
  );
}

/** Stores the merged write in the place of the two. The record reads as it did. */
function replaceBoth(local: Local, merged: Mutation, first: Mutation, second: Mutation): Mutation {
  const { db } = local;
  trashDropped(local, merged, [first, second]);
  removeEntry(db, second);
  updateMutation(db, merged, {});
  const entry = entryOf(db, merged);
  const tags = new Set([...(entry.invalidate ?? []), ...(second.invalidate ?? [])]);
  const envelope = {
    priority: Math.max(entry.priority, second.priority),
    invalidate: tags.size ? [...tags] : undefined,
  };
  placeInOrder(local, updateMutation(db, entry, { ...envelope, ...withoutLapsedLease(entry, local.now) }));
  return readMutation(db, merged.seq) as Mutation;
}

/** Merges an edit into the entry just before it on its record. The caller knows that neither has been sent. */
export function mergeEdit(local: Local, first: Mutation, second: Mutation): Mutation | undefined {
  if (first.parent !== null || !setsValues(first) || !sameValue(envelopeOf(first), envelopeOf(second)))
    return undefined;
  if (mattersBetween(local, second, first.seq, second.seq)) return undefined;
  const merged = combine(local, first, second);
  return merged && replaceBoth(local, merged, first, second);
}

/** Merges as many of its record's later edits as it can into an entry that has not been sent. */
export function mergeLaterEdits(local: Local, entry: Mutation): void {
  let merged: Mutation | undefined = entry;
  for (const later of entry.service ? mutationsAfter(local.db, entry) : []) {
    merged = isUnsentEdit(later, local.now) ? mergeEdit(local, merged, later) : undefined;
    if (!merged) return;
  }
}

/** Gives a write the plain values of a later one that must stay where it is, such as a step of a batch. */
function copyValues(local: Local, first: Mutation, later: Mutation): Mutation {
  const own = fieldsOf(first.patch);
  const uploaded = later.uploads.map(({ field }) => field);
  const values = filterKeys(
    later.patch,
    (key) =>
      key !== 'id' &&
      !parseKey(key).modifier &&
      !uploaded.includes(key) &&
      (first.action !== 'update' || own.includes(key)) &&
      !pointsAhead(local, first, { [key]: later.patch[key] }),
  );
  const merged = combine(local, first, { ...later, patch: values, uploads: [] });
  if (!merged) return first;
  trashDropped(local, merged, [first]);
  return updateMutation(local.db, merged, {});
}

/** Returns whether an edit had to be left out, because it points at a record that is still to be created. */
function mendStep(local: Local, step: Mutation): boolean {
  let mended = step;
  let isNext = true;
  let isWaiting = false;
  for (const later of mutationsAfter(local.db, step)) {
    if (later.action === 'delete' || later.action === 'create') break;
    const isSameBatch = later.parent !== null && later.parent === step.parent;
    isWaiting ||= !isSameBatch && pointsAhead(local, step, later.patch);
    const merged: Mutation | undefined =
      isNext && isUnsentEdit(later, local.now) ? combine(local, mended, later) : undefined;
    isNext = merged !== undefined;
    if (merged) {
      const envelope = {
        headers: { ...merged.headers, ...later.headers },
        query: { ...merged.query, ...later.query },
      };
      mended = replaceBoth(local, { ...merged, ...envelope }, mended, later);
    } else if (!later.implied && !isSameBatch) mended = copyValues(local, mended, later);
  }
  rebaseRecordOf(local, mended);
  return isWaiting;
}

/** Folds the edits made since into an entry that is being retried, each step of a batch included. */
export function mend(local: Local, entry: Mutation): void {
  const { db } = local;
  const patches = (): unknown =>
    stepsOf(db, readMutation(db, entry.seq) as Mutation).map(({ patch }) => patch);
  const before = patches();
  // A record's earlier steps copy an edit's values before its last one takes the edit itself.
  const waiting = stepsOf(db, entry)
    .filter(setsValues)
    .map((step) => mendStep(local, step));
  const mended = entry.mended || !sameValue(before, patches()) || undefined;
  const change = { retried: waiting.includes(true) || undefined, mended };
  placeInOrder(local, updateMutation(db, readMutation(db, entry.seq) as Mutation, change));
}

/** Makes a failed entry pending again, with the edits made since. */
export function retryEntry(local: Local, entry: Entry<'failed'>): void {
  const revived = revive(local, entry);
  // A write that may have arrived as it was is mended once it has been looked up.
  if (revived.phase === 'queued') mend(local, revived);
  else updateMutation(local.db, revived, { retried: true });
}
