import {
  type Collection,
  type Patch,
  type RecordData,
  applyUpdate,
  parseKey,
} from '../../../collections/index.js';
import { filterKeys } from '../../../support/values.js';
import {
  type Local,
  type Mutation,
  collectionOf,
  combineSteps,
  evidenceIn,
  incrementedFields,
  isUnrepeatable,
  overlay,
  serverVersion,
  stepsByRecord,
} from '../tables/index.js';
import { updateLaterBases } from './roll-back.js';

// A write can be known to have arrived without its record being shown: a hook answered with nothing, or the record
// has been deleted since. Its result is then worked out from the cached copy.

/** What the server did without showing us. It keeps the old stamps, since ours come from another clock. */
export function unseenResult({ db }: Local, collection: Collection, write: Mutation): RecordData | null {
  const server = serverVersion(db, write.service, write.recordId);
  if (!server)
    return write.action === 'update' ? null : overlay(collection, null, [{ ...write, sent: false }]);
  const stamps = collection.fields.filter(({ onUpdate }) => onUpdate).map(({ name }) => [name, server[name]]);
  return { ...applyUpdate(collection, server, write.patch, write.editedAt), ...Object.fromEntries(stamps) };
}

/**
 * Keeps an applied entry's increments and uploads from counting twice, where a refresh has brought them in already.
 * The error would not stay in the cache: a later edit that restores a deleted record sends all of its values.
 * Gives the part of a step's patch that is left to apply, by `seq`, if that is not the whole.
 */
export function reconcileUnrepeatable(local: Local, rows: readonly Mutation[]): Map<number, Patch> {
  const patches = new Map<number, Patch>();
  for (const steps of stepsByRecord(rows)) {
    const [{ service, recordId }] = steps;
    const collection = collectionOf(local, service);
    if (!steps.some((step) => isUnrepeatable(collection, step))) continue;
    const server = serverVersion(local.db, service, recordId) ?? null;
    const whole = combineSteps(collection, steps, server);
    if (!whole.sentOn || !isUnrepeatable(collection, whole)) continue;
    const counters = incrementedFields(collection, whole.patch);
    if (!server) {
      // The copy has gone, and later edits may have been made while it showed the increments twice.
      const result = applyUpdate(collection, whole.sentOn, whole.patch, whole.editedAt);
      updateLaterBases(local, whole, result, counters);
      continue;
    }
    const evidence = evidenceIn(collection, whole, server);
    if (evidence === 'not-applied') continue;
    // Where there is no telling, these fields keep values that the server has really had.
    const kept = [...counters, ...whole.uploads.map(({ field }) => field)];
    const isLeft = (key: string): boolean => evidence === 'uncertain' && !kept.includes(parseKey(key).field);
    for (const { seq, patch, implied } of steps) if (!implied) patches.set(seq, filterKeys(patch, isLeft));
  }
  return patches;
}
