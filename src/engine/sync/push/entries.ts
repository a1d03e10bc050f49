import type { Patch } from '../../../collections/index.js';
import type { EntryState, OutboxEntry } from '../../../protocol/sync.js';
import { PRIORITIES } from '../../../support/policy.js';
import { type Local, type Mutation, type Phase, asEntry, publicId, stepsOf } from '../../local/index.js';

const PUBLIC_STATES: Record<Phase, EntryState> = {
  queued: 'pending',
  'in-doubt': 'pending',
  'in-flight': 'syncing',
  failed: 'failed',
  'in-conflict': 'conflict',
};

export function stateOfEntry(entry: Mutation, now: number): EntryState {
  return PUBLIC_STATES[asEntry(entry, now).phase];
}

function dataOf({ db }: Local, entry: Mutation): Patch {
  if (entry.request) {
    const { method, path, json, form } = entry.request;
    return { method, path, body: form ?? json };
  }
  if (entry.action !== 'batch') return entry.patch;
  const steps = stepsOf(db, entry);
  return {
    requests: steps.map(({ action, service, recordId, patch }) => ({
      action,
      collection: service,
      recordId,
      data: patch,
    })),
  };
}

/** An entry as the app sees it. */
export function describeEntry(local: Local, entry: Mutation): OutboxEntry {
  const { write: _write, ...conflict } = entry.conflict ?? {};
  return {
    id: publicId(entry),
    action: entry.action,
    collection: entry.service,
    recordId: entry.recordId,
    data: dataOf(local, entry),
    state: stateOfEntry(entry, local.now),
    priority: PRIORITIES[entry.priority] ?? 'normal',
    attempts: entry.attempts,
    error: entry.error ?? null,
    conflict: entry.conflict ? (conflict as OutboxEntry['conflict']) : null,
  };
}
