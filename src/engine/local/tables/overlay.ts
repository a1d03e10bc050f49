import {
  type Collection,
  type Patch,
  type RecordData,
  applyCreate,
  applyUpdate,
  fieldOf,
} from '../../../collections/index.js';
import { filterKeys, sameValue } from '../../../support/values.js';
import { type RecordSteps, combineSteps, evidenceIn } from './evidence.js';
import type { Mutation } from './outbox.js';

/** The fields that a whole-form save sets to what the server last gave, and that it so does not mean to change. */
export function unchangedFields(collection: Collection, { patch, unchanged = [], base }: Mutation): string[] {
  // An entry of format 1 may list any field that the schema lacks.
  const isKnown = (key: string): boolean => !collection.known || fieldOf(collection, key) !== undefined;
  return unchanged.filter((key) => isKnown(key) || sameValue(patch[key], base?.[key]));
}

/** The patch without what would only undo someone else's change. */
export function patchFor(collection: Collection, write: Mutation, record: RecordData | null): Patch {
  const { patch, base } = write;
  if (!write.unchanged?.length || !record || !base) return patch;
  const unchanged = unchangedFields(collection, write);
  return filterKeys(patch, (key) => !unchanged.includes(key) || sameValue(record[key], patch[key]));
}

/** How many of the first writes a refresh has brought in before their reply. A batch's steps arrive together. */
function countArrived(
  collection: Collection,
  server: RecordData | null,
  writes: readonly Mutation[],
): number {
  const [first] = writes;
  if (!first || !server) return 0;
  const steps = first.parent === null ? [first] : writes.filter(({ parent }) => parent === first.parent);
  if (!steps.some(({ sent }) => sent)) return 0;
  const whole = combineSteps(collection, steps as RecordSteps, server);
  return evidenceIn(collection, whole, server) === 'applied' ? steps.length : 0;
}

/** A record as read: the server's copy with the queued writes applied, in order. */
export function overlay(
  collection: Collection,
  server: RecordData | null,
  writes: readonly Mutation[],
): RecordData | null {
  let record = server;
  for (const write of writes.slice(countArrived(collection, server, writes))) {
    const { action, patch, editedAt } = write;
    if (action === 'delete') record = null;
    else if (action === 'create' || (action === 'upsert' && !record)) {
      record = applyCreate(collection, patch, editedAt);
      if (write.touchedAt) record = applyUpdate(collection, record, {}, write.touchedAt);
    } else {
      // An edit stays visible when the server has deleted the record, until the conflict is settled.
      const edited = record ?? write.base;
      record = edited ? applyUpdate(collection, edited, patchFor(collection, write, record), editedAt) : null;
    }
  }
  return record;
}
