import { type Collection, type RecordData, applyUpdate, parseKey } from '../../../collections/index.js';
import { filterKeys, sameValue } from '../../../support/values.js';
import {
  type Entry,
  LEASE,
  type Local,
  type Mutation,
  ifStillHeld,
  mergeEdit,
  mutationAfter,
  placeInOrder,
  readMutation,
  rebaseRecordOf,
  restoreMutation,
  updateMutation,
} from '../../local/index.js';

// Calls that wait for one record go out as one request, or an autosave would fall ever further behind a slow link.
// Only plain values are merged: they can be sent again, one call at a time, if the merged request fails.

/** A call in a merged request, with its entry as it was before. */
export interface Part<Call> {
  call: Call;
  entry: Entry<'queued'>;
}

const isPlainEdit = ({ action, uploads, patch }: Mutation): boolean =>
  action === 'update' && !uploads.length && Object.keys(patch).every((key) => !parseKey(key).modifier);

/** Merges into `first` the calls that wait right behind it. Returns them, and what `first` has become. */
export function mergeCalls<Call>(
  local: Local,
  first: Entry<'queued'>,
  waiting: Iterable<Part<Call>>,
): { merged: Entry<'queued'>; followers: Part<Call>[] } {
  const followers: Part<Call>[] = [];
  let merged = first;
  for (const part of isPlainEdit(first) ? waiting : []) {
    const entry = ifStillHeld(local, part.entry);
    const isNext = entry && isPlainEdit(entry) && mutationAfter(local.db, merged)?.seq === entry.seq;
    const both = isNext && mergeEdit(local, merged, entry);
    if (!both) break;
    merged = { ...both, phase: 'queued' } as Entry<'queued'>;
    followers.push({ call: part.call, entry });
  }
  return { merged, followers };
}

/** Undoes `mergeCalls`: each call gets its own entry back, reserved as it was. */
export function splitCalls(
  local: Local,
  first: Entry<'queued'>,
  followers: readonly Entry<'queued'>[],
): void {
  const { db, now } = local;
  const leaseUntil = now + LEASE;
  updateMutation(db, first, { leaseUntil });
  for (const entry of followers) restoreMutation(db, { ...entry, leaseUntil });
  for (const { seq } of [first, ...followers]) placeInOrder(local, readMutation(db, seq) as Mutation);
  rebaseRecordOf(local, first);
}

/** The reply as one of the merged calls would have got it: with its own values, where a later call set others. */
export function ownView(
  collection: Collection,
  record: RecordData,
  own: Mutation,
  merged: Mutation,
): RecordData {
  const replaced = filterKeys(own.patch, (key) => !sameValue(own.patch[key], merged.patch[key]));
  const applied = applyUpdate(collection, record, replaced, own.editedAt);
  return { ...record, ...filterKeys(applied, (key) => Object.hasOwn(replaced, key)) };
}
