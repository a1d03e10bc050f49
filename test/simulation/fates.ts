// What became of each part of a write. Every function takes the history of the write's note.

import { isDeepStrictEqual } from 'node:util';
import { isBefore, timesIn } from './effects.js';

/** The strategies that may drop the local change, and those that may undo the server's. */
const DROPPING = ['serverWins', 'lastWriteWins', 'keepBoth'];
const UNDOING = ['clientWins', 'lastWriteWins'];

export const undoingConflicts = ({ conflicts }) =>
  conflicts.filter(({ strategy }) => UNDOING.includes(strategy));
export const hasCopies = ({ conflicts }) => conflicts.some(({ strategy }) => strategy === 'keepBoth');

/**
 * A create's response was lost, another device deleted the record, and the create went out again. With no
 * tombstones, no client can tell that from a create that never arrived.
 */
export function isRevival({ applied }, step) {
  const earlier = applied.slice(0, applied.indexOf(step));
  const first = earlier.findLast(({ action, device }) => action === 'create' && device === step.device);
  if (step.action !== 'create' || !first) return false;
  const since = earlier
    .slice(earlier.indexOf(first) + 1)
    .filter(({ record }) => record.id === first.record.id);
  return since.at(-1)?.action === 'delete' && since.every(({ device }) => device !== step.device);
}

function hasArrived(history, effect) {
  const { applied, records } = history;
  const { kind, write } = effect;
  if (kind === 'create') return applied.length > 0;
  if (kind === 'delete') return !records.some(({ id }) => id === write.id || !hasCopies(history));
  if (kind === 'set') return applied.some(({ record }) => timesIn(record, effect));
  // What was added must stay for as long as the record does.
  const deleted = applied.filter(({ action }) => action === 'delete').map(({ record }) => record);
  return [...records, ...deleted].some((record) => timesIn(record, effect));
}

/** Whether an entry that left the outbox unsent took the effect along. */
function wasRemovedWith({ effects }, step, effect) {
  const { kind, write } = effect;
  if (step.device !== write.device || step.at < write.began) return false;
  if (step.action === 'create') return true;
  if (kind === 'create' || kind === 'delete') return step.action === kind;
  if (!timesIn(step.data ?? {}, effect)) return false;
  if (kind !== 'set' || effect.isFresh) return true;
  const holdsAll = Object.entries(write.data).every(([key, value]) =>
    isDeepStrictEqual(step.data[key], value),
  );
  if (step.fate === 'held' && holdsAll) return true;
  // A form repeats values. Otherwise it was in the entry only if a new value from it or from a later write was too.
  return effects.some(
    (other) =>
      other.isFresh &&
      other.write.device === write.device &&
      !isBefore(other.write, write) &&
      timesIn(step.data, other),
  );
}

function wasOverruled(history, effect) {
  const { kind, write } = effect;
  const wasDropped = history.conflicts.some(({ strategy, device, at, local }) => {
    if (!DROPPING.includes(strategy) || device !== write.device) return false;
    if (kind === 'delete') return !local;
    // The copy gets the local change, so `keepBoth` drops only deletes.
    if (!local || strategy === 'keepBoth') return false;
    return kind === 'set' ? timesIn(local, effect) : kind !== 'create' && write.began < at;
  });
  if (wasDropped || kind === 'create' || kind === 'set') return wasDropped;
  const undoing = undoingConflicts(history);
  if (kind === 'delete') return undoing.some(({ server }) => !server);
  return undoing.length > 0 && history.applied.some(({ record }) => timesIn(record, effect));
}

/** Why the server need not have the effect, if a user or a conflict strategy gave it up. */
export function excuseFor(history, effect) {
  const removal = history.removed.find((step) => wasRemovedWith(history, step, effect));
  return removal?.fate ?? (wasOverruled(history, effect) ? 'overruled' : undefined);
}

function ownFateOf(history, effect) {
  if (hasArrived(history, effect)) return 'arrived';
  const excuse = excuseFor(history, effect);
  if (excuse) return excuse;
  const isRevived = effect.kind === 'delete' && history.applied.some((step) => isRevival(history, step));
  return isRevived ? 'revived' : undefined;
}

/** A device need not send what its next write overwrites or deletes. A discarded delete gives the edits back. */
function isReplacedBy(history, effect, next) {
  if (next.write === effect.write || next.write.device !== effect.write.device) return false;
  if (effect.kind === 'delete' || isBefore(next.write, effect.write)) return false;
  if (next.kind === 'delete') return ['arrived', 'overruled', 'revived'].includes(ownFateOf(history, next));
  if (effect.kind !== 'set' || next.field !== effect.field || next.value === effect.value) return false;
  return next.write.isOwed || ownFateOf(history, next) !== undefined;
}

/** Nothing if the effect is lost. */
export function fateOf(history, effect) {
  const fate = ownFateOf(history, effect);
  if (fate) return fate;
  return history.effects.some((next) => isReplacedBy(history, effect, next)) ? 'replaced' : undefined;
}
