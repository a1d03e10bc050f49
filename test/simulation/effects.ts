// The parts of a write that can each arrive or be lost, and how to recognise them in a record or a body.

import { PLAIN_FIELDS } from './notes.js';

/** A note's increments are successive powers of 4 from 1/16 up, so its count shows how often each was applied. */
export const amountOf = (power) => 4 ** power / 16;
/** As many as a double can sum exactly. */
export const MOST_INCREMENTS = 25;

const sumIn = (data) => Number(data.count ?? 0) + Number(data['count+'] ?? 0) - Number(data['count-'] ?? 0);

/** `{ write, kind, field, value }`. The kind is `create`, `delete`, `set`, `increment` or `upload`. */
export function effectsOf(write) {
  const { action, data, fresh } = write;
  const file = data.files ?? data['files+'];
  const sets = PLAIN_FIELDS.filter((field) => field in data).map((field) => ({
    kind: 'set',
    field,
    value: data[field],
    isFresh: fresh.includes(field),
  }));
  const effects = [
    action !== 'update' && { kind: action },
    sumIn(data) && { kind: 'increment', value: sumIn(data) },
    file && { kind: 'upload', value: file.name.replace('.txt', '') },
    ...sets,
  ];
  return effects.filter(Boolean).map((effect) => ({ write, ...effect }));
}

/** How often a record or a body holds a set, an increment or an upload. */
export function timesIn(data, { kind, field, value }) {
  if (kind === 'set') return Number(data[field] === value);
  if (kind === 'increment') return Math.floor(sumIn(data) / value) % 4;
  return [data.files ?? [], data['files+'] ?? []].flat().filter((name) => name.startsWith(value)).length;
}

/** Whether a device must keep two writes in this order: by their calls in one tab, else if they did not overlap. */
export const isBefore = (first, second) =>
  first.device === second.device && (first.tab === second.tab ? first.began : first.ended) < second.began;
