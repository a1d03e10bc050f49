import type { Collection, Patch } from '../../../collections/index.js';
import { responseError } from '../../../support/errors.js';
import { stringsOf } from '../../../support/values.js';
import { type Local, readRow, referrers } from '../tables/index.js';

/** How `cascade` carries out what follows from a delete. */
export interface Effects {
  /** Local-only records exist nowhere else, so they follow only each other's deletes. */
  amongLocal: boolean;
  /** Whether a required reference stops the delete. Not so once the server has carried it out. */
  strict: boolean;
  remove(collection: Collection, id: string): void;
  unset(collection: Collection, id: string, patch: Patch): void;
}

/** Does to the cached records what the server does when it deletes one. That record is gone already. */
export function cascade(local: Local, deleted: Collection, deletedId: string, effects: Effects): void {
  const queue: [Collection, string][] = [[deleted, deletedId]];
  const blockers: [Collection, string][] = [];
  for (const [target, id] of queue) {
    for (const collection of local.schema.collections) {
      if (collection.type === 'view') continue;
      for (const field of collection.fields.filter((candidate) => candidate.target === target)) {
        for (const childId of referrers(local.db, collection, field, [id], effects.amongLocal)) {
          const wasLast =
            stringsOf(readRow(local.db, collection.name, childId)?.record[field.name]).length === 1;
          if (wasLast && field.cascadeDelete) {
            effects.remove(collection, childId);
            queue.push([collection, childId]);
          } else if (wasLast && field.required) blockers.push([collection, childId]);
          else effects.unset(collection, childId, { [`${field.name}-`]: id });
        }
      }
    }
  }
  if (effects.strict && blockers.some(([{ name }, id]) => readRow(local.db, name, id))) {
    throw responseError(
      400,
      'Failed to delete record. Make sure that the record is not part of a required relation reference.',
    );
  }
}
