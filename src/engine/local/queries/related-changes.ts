import type { RecordData } from '../../../collections/index.js';
import { type FieldRead, type RelationStep, fieldsAfterStep } from '../../../query/index.js';
import { getOwn, stringsOf } from '../../../support/values.js';
import { readRecords } from '../tables/index.js';
import type { LaterChanges } from './later-changes.js';
import type { RecordChange } from './record-change.js';

/** The records for which some paths read something else now, though the records themselves may be as they were. */
export interface Affected {
  ids: Set<string>;
  /** A record that the paths may lead to has changed. */
  isAny: boolean;
  /** `ids` lacks none, and all that the paths read of the changed records is known. */
  isSure: boolean;
}

/** Walks a path backwards, from changed records at its end to the ids at its start. */
function walkBack(
  changes: LaterChanges,
  steps: readonly RelationStep[],
  ends: RecordData[],
  affected: Affected,
): void {
  const { localQuery } = changes;
  let records = ends;
  for (const { from, to, field, back } of [...steps].reverse()) {
    if (back) {
      const links = records.map((record) => getOwn(record, field.name));
      const ids = [...new Set(links.flatMap(stringsOf))];
      const cached = readRecords(localQuery.local.db, from.name, ids);
      affected.isSure &&= !links.includes(undefined);
      records = ids.map((id) => cached.get(id) ?? { id });
    } else {
      affected.isSure &&= !records.length || localQuery.isMirrored(from);
      records = localQuery.follow(records, { from: to, to: from, field, back: true }).related;
    }
  }
  for (const { id } of records) affected.ids.add(id);
}

function mayBeOnUnfollowed(
  changes: LaterChanges,
  { unfollowed }: FieldRead,
  counts: (change: RecordChange) => boolean,
): boolean {
  if (!unfollowed) return false;
  const { fields, collections, hasLinks } = unfollowed;
  return changes.collections.some((collection) => {
    const isNamed = collections.includes(collection.name.toLowerCase());
    return changes
      .in(collection)
      .filter(counts)
      .some((change) => {
        if (!change.after) return isNamed || hasLinks;
        return change.isNew ? isNamed : fields.some((field) => change.touches(field));
      });
  });
}

/** Finds the records that changes to related records concern. `counts` picks the changes to consider. */
export function affectedThrough(
  changes: LaterChanges,
  reads: readonly FieldRead[],
  counts: (change: RecordChange) => boolean = () => true,
): Affected {
  const affected: Affected = { ids: new Set(), isAny: false, isSure: true };
  for (const read of reads) {
    if (mayBeOnUnfollowed(changes, read, counts)) Object.assign(affected, { isAny: true, isSure: false });
    read.steps.forEach(({ to, back }, depth) => {
      const fields = fieldsAfterStep(read, depth);
      const all = changes.in(to).filter(counts);
      if (all.some((change) => fields.some((field) => change.isGuessed(field)))) affected.isSure = false;
      // Whatever points at a new record has changed itself, and is found for that.
      const relevant = all.filter((change) =>
        change.isNew ? back : fields.some((field) => change.touches(field)),
      );
      if (!relevant.length) return;
      affected.isAny = true;
      const versions = relevant.flatMap(({ before, after }) => [before ?? [], after ?? []].flat());
      walkBack(changes, read.steps.slice(0, depth + 1), versions, affected);
    });
  }
  return affected;
}
