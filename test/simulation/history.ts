import { effectsOf } from './effects.js';
import { stepsOf } from './ledger.js';

/** Sorts a run's evidence by note. The copies that `keepBoth` makes of a note belong to its history. */
export function historiesOf({ writes, requests, conflicts, removals, retries, applied, records }) {
  const bySteps = ({ entry, ...event }) =>
    stepsOf(entry).map((step) => ({ ...event, ...step, error: entry.error }));
  const [removed, retried] = [removals.flatMap(bySteps), retries.flatMap(bySteps)];
  const titles = new Map([
    ...writes.map(({ id, note }) => [id, note]),
    ...applied.map(({ record }) => [record.id, record.title]),
    ...removed.filter(({ data }) => data?.title).map(({ recordId, data }) => [recordId, data.title]),
  ]);
  titles.delete(undefined);

  const histories = new Map();
  for (const note of new Set(writes.map((write) => write.note))) {
    const names = [note, ...[...titles.keys()].filter((id) => titles.get(id) === note)];
    const ownWrites = writes.filter((write) => write.note === note);
    histories.set(note, {
      writes: ownWrites,
      effects: ownWrites.flatMap(effectsOf),
      requests: requests.filter(({ line }) => names.some((name) => line.includes(name))),
      conflicts: conflicts.filter((conflict) => conflict.note === note),
      removed: removed.filter(({ recordId }) => titles.get(recordId) === note),
      retried: retried.filter(({ recordId }) => titles.get(recordId) === note),
      applied: applied.filter(({ record }) => record.title === note),
      records: records.filter(({ title }) => title === note),
    });
  }
  return histories;
}

const NOISE = [
  'collectionId',
  'collectionName',
  'created',
  'updated',
  'owner',
  'madeBy',
  'sentAs',
  'fresh',
  'note',
];

export const show = (value) =>
  JSON.stringify(value, (key, part) =>
    NOISE.includes(key) ? undefined : part instanceof File ? part.name : part,
  );

/** A seed does not fix the timing, so a report must hold enough to explain itself. */
export function timelineOf({ writes, requests, conflicts, removed, retried, applied }) {
  const events = Object.entries({
    call: writes,
    request: requests,
    conflict: conflicts,
    removed,
    retried,
    applied,
  });
  return events
    .flatMap(([label, list]) => list.map((event) => ({ at: event.at ?? event.began, label, event })))
    .sort((first, second) => first.at - second.at)
    .map(({ at, label, event }) => `\n  ${at} ${label} ${show(event)}`)
    .join('');
}
