import type { Patch } from '../../../collections/index.js';
import type { Resolution } from '../../../protocol/strategies.js';
import type { Conflict, EntryState, OutboxEntry } from '../../../protocol/sync.js';
import { describeRecordCall, describeRouteCall } from '../../../protocol/trace-facts.js';
import { type Facts, type Span, because } from '../../../protocol/trace.js';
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

/** An entry as the log names it. */
export function nameEntry(entry: Mutation): Facts {
  const { action, service, recordId, request } = entry;
  const named = request
    ? describeRouteCall(request.method, request.path)
    : service
      ? describeRecordCall(action, service, recordId)
      : { text: action, data: { operation: action } };
  return { text: named.text, data: { id: publicId(entry), ...named.data } };
}

/** What became of an entry's turn. `refused` is a direct call's, whose caller gets the error. */
export interface PushResult {
  outcome: 'applied' | 'queued' | 'in-doubt' | 'failed' | 'conflict' | 'refused' | 'dropped';
  error?: unknown;
}

/** One turn of an entry, from the outbox or for the call that made it. */
export function pushSpan<T>(entry: Mutation, resultOf: (value: T) => PushResult): Span<T> {
  return {
    name: 'push',
    subject() {
      const { text, data } = nameEntry(entry);
      return { text: `push ${text}`, data: { ...data, isDirect: entry.direct === true } };
    },
    outcome(value) {
      const { outcome, error } = resultOf(value);
      const facts = { text: outcome.replace('-', ' '), data: { outcome } };
      return error === undefined ? facts : because(facts, error);
    },
  };
}

/** A conflict, and what was done about it. */
export function describeResolution(
  entry: Mutation,
  { reason, fields }: Conflict,
  resolution: Resolution,
): Facts {
  const { text, data } = nameEntry(entry);
  const strategy = typeof resolution === 'string' ? resolution : 'custom';
  return {
    text: `${text} met a conflict (${[reason, ...fields].join(', ')}), and the strategy is ${strategy}`,
    data: { ...data, reason, fields: fields.join(), strategy },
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
