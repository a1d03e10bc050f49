// Which values a plain field may take on the server, given what each device wrote and in which order.

import { isBefore, timesIn } from './effects.js';
import { excuseFor, hasCopies, undoingConflicts } from './fates.js';
import { PLAIN_FIELDS } from './notes.js';

/** The steps that gave a record's field another value. */
function changesOf({ applied }, id, field) {
  const steps = applied.filter(({ record }) => record.id === id);
  return steps.filter(
    ({ action, record }, index) =>
      action === 'create' || (action === 'update' && record[field] !== steps[index - 1]?.record[field]),
  );
}

/** Whether a value that has arrived forbids the earlier ones of its device from then on. */
function isBinding(history, effect, arrival, isFinal) {
  if (!effect.isFresh || !effect.write.isOwed) return false;
  // A retry copies later values into its entry, ahead of the writes in between. They come again in their turn.
  const mayBeEarly = history.retried.some(({ device, at }) => device === arrival.device && at < arrival.at);
  return !mayBeEarly || (isFinal && !excuseFor(history, effect));
}

/** What is wrong with the last of a field's changes, if anything. */
function faultOf(history, changes, field, isFinal) {
  const { action, device, record } = changes.at(-1);
  const value = record[field];
  const isRestored = undoingConflicts(history).some(
    (conflict) => conflict.device === device && conflict.local?.[field] === value,
  );
  if (isRestored || (action === 'create' && (value === '' || hasCopies(history)))) return undefined;

  const sets = history.effects.filter((effect) => effect.field === field && effect.write.device === device);
  const sources = sets.filter((effect) => effect.value === value);
  if (!sources.length) return 'wrong value';

  const creation = changes.findLastIndex((step) => step.action === 'create');
  const earlier = changes.slice(creation, -1).filter((step) => step.device === device);
  const binding = sets.filter((effect) =>
    earlier.some((step) => timesIn(step.record, effect) && isBinding(history, effect, step, isFinal)),
  );
  const isOutdated = ({ write }) => binding.some((newer) => isBefore(write, newer.write));
  if (sources.every(isOutdated)) return isFinal ? 'wrong value' : 'out of order';
  return undefined;
}

/** A field holds what the device that changed it last wrote last, at the end and all along. */
export function* wrongValues(history) {
  for (const id of new Set(history.applied.map(({ record }) => record.id))) {
    const final = history.records.find((record) => record.id === id);
    for (const field of PLAIN_FIELDS) {
      const changes = changesOf(history, id, field);
      if (final && final[field] !== changes.at(-1)?.record[field]) yield ['wrong value', { field, final }];
      for (const [index, step] of changes.entries()) {
        const isFinal = final !== undefined && step === changes.at(-1);
        const fault = faultOf(history, changes.slice(0, index + 1), field, isFinal);
        // A batch that is sent again passes through its earlier values, inside one transaction.
        const isUnseen = fault === 'out of order' && changes[index + 1]?.at === step.at;
        if (fault && !isUnseen) yield [fault, { field, step }];
      }
    }
  }
}
