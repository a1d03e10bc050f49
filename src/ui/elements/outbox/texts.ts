import type { Conflict, EntryError, OutboxEntry, SyncStatus } from '../../../index.js';
import { counted } from '../parts.js';

/** The server's complaint about one field. */
export interface FieldError {
  /** Empty for an error of a batch's whole step. */
  field: string;
  /** The server's code, such as `validation_required`. */
  code: string;
  message: string;
  /** The step of a batch, counted from 1. */
  step: number | null;
}

/** Everything that `<pb-outbox>` says. It is shown as text, never as HTML. */
export interface OutboxTexts {
  /** The list's name for screen readers. */
  label: string;
  empty: string;
  summary: (counts: Pick<SyncStatus, 'pendingCount' | 'failedCount' | 'conflictCount'>) => string;
  /** The button under a long list. */
  more: (count: number) => string;
  /** Names an entry. `record` is its record as far as the device knows it, and empty for a batch or a route. */
  title: (entry: OutboxEntry, record: Record<string, unknown>) => string;

  pending: string;
  syncing: string;
  failed: string;
  conflict: string;

  /** Why an entry is parked. */
  error: (error: EntryError) => string;
  fieldError: (error: FieldError) => string;
  /** A button's action, or reading the outbox, has failed. */
  problem: (error: Error) => string;

  retry: string;
  discard: string;
  discardQuestion: string;
  confirmDiscard: string;
  cancelDiscard: string;

  /** What the conflict is. */
  reason: (conflict: Conflict) => string;
  mine: string;
  theirs: string;
  /** Stands for the side that deleted the record. */
  deleted: string;
  field: (name: string, collection: string) => string;
  value: (value: unknown, field: string, collection: string) => string;
  keepMine: string;
  keepTheirs: string;
  keepBoth: string;
  /** The two choices for a write that may have arrived. */
  sendAgain: string;
  hasArrived: string;
}

const NAMING_FIELDS = ['title', 'name', 'label', 'subject', 'text', 'message', 'content', 'email'];
const LONGEST_NAME = 80;

function title({ action, collection, data }: OutboxEntry, record: Record<string, unknown>): string {
  if (Array.isArray(data.requests) && !collection)
    return `${counted(data.requests.length, 'change')} together`;
  // A query may hold a secret.
  if (!collection) return `Request to ${String(data.path).split('?')[0]}`;
  const verb = action === 'delete' ? 'Delete' : action === 'update' ? 'Edit' : 'Add';
  const name = NAMING_FIELDS.map((field) => record[field]).find(
    (value) => value && typeof value === 'string',
  );
  if (typeof name !== 'string') return `${verb} an item in ${collection}`;
  const letters = Array.from(name);
  return `${verb} “${letters.slice(0, LONGEST_NAME).join('')}${letters.length > LONGEST_NAME ? '…' : ''}”`;
}

function value(given: unknown): string {
  if (given == null || given === '' || (Array.isArray(given) && !given.length)) return '(empty)';
  if (typeof given === 'boolean') return given ? 'Yes' : 'No';
  if (Array.isArray(given)) return given.map(value).join(', ');
  return typeof given === 'object' ? JSON.stringify(given) : String(given);
}

const REASONS: Record<Conflict['reason'], string> = {
  edited: 'This was also changed somewhere else.',
  'deleted-on-server': 'This was deleted somewhere else.',
  'deleted-locally': 'You deleted this, but it has been changed somewhere else.',
  uncertain: 'The connection broke, and this change may have arrived already.',
};

export const TEXTS: OutboxTexts = {
  label: 'Unsent changes',
  empty: 'Nothing is waiting.',
  summary: ({ conflictCount, failedCount, pendingCount }) =>
    [
      conflictCount && counted(conflictCount, 'conflict'),
      failedCount && `${counted(failedCount, 'change')} failed`,
      pendingCount && `${counted(pendingCount, 'change')} waiting`,
    ]
      .filter(Boolean)
      .join(', '),
  more: (count) => `Show ${count} more`,
  title,
  pending: 'Waiting',
  syncing: 'Sending…',
  failed: 'Failed',
  conflict: 'Conflict',
  error: ({ message }) => message,
  fieldError: ({ step, field, message }) =>
    [step && `Change ${step}`, field, message].filter(Boolean).join(': '),
  problem: ({ message }) => message,
  retry: 'Retry',
  discard: 'Discard',
  discardQuestion: 'Discard this change? It cannot be brought back.',
  confirmDiscard: 'Discard for good',
  cancelDiscard: 'Cancel',
  reason: ({ reason }) => REASONS[reason],
  mine: 'On this device',
  theirs: 'On the server',
  deleted: 'Deleted',
  field: (name) => name,
  value,
  keepMine: 'Keep mine',
  keepTheirs: 'Keep theirs',
  keepBoth: 'Keep both',
  sendAgain: 'Send again',
  hasArrived: 'It has arrived',
};
