import type { Conflict, EntryError, OutboxEntry, SyncStatus } from '../../../index.js';
import { counted } from '../parts.js';

/** The server's error for one field of a failed write, as the text `fieldError` receives it. */
export interface FieldError {
  /** The field's name. It is empty if the error is about a whole request of a batch. */
  field: string;
  /** The server's code, such as `validation_required`. */
  code: string;
  /** The server's description of the error. */
  message: string;
  /** Which request of a batch has the error, counted from 1, or `null` outside a batch. */
  step: number | null;
}

/** The texts of `<pb-outbox>`, for its `texts` property. They are shown as text, never as HTML. */
export interface OutboxTexts {
  /** The list's name for screen readers. The default is "Unsent changes". */
  label: string;
  /** Shown when the outbox is empty. The default is "Nothing is waiting." */
  empty: string;
  /** The line above the list, by default such as "1 conflict, 2 changes waiting". */
  summary: (counts: Pick<SyncStatus, 'pendingCount' | 'failedCount' | 'conflictCount'>) => string;
  /** The button under a long list, by default such as "Show 50 more". */
  more: (count: number) => string;
  /**
   * Names an entry, by default after its record's `title`, `name` or a similar field. `record` is what the
   * device knows of the record, and is empty for a batch or a route.
   */
  title: (entry: OutboxEntry, record: Record<string, unknown>) => string;

  /** The state of an entry that waits to be sent. The default is "Waiting". */
  pending: string;
  /** The state of an entry that is being sent. The default is "Sending…". */
  syncing: string;
  /** The state of an entry that was refused or ran out of retries. The default is "Failed". */
  failed: string;
  /** The state of an entry that clashes with a change on the server. The default is "Conflict". */
  conflict: string;

  /** Says why an entry failed. The default is the error's message. */
  error: (error: EntryError) => string;
  /** Describes one field's error. The default is the field's name and the server's message. */
  fieldError: (error: FieldError) => string;
  /** Shown if a button's action fails, or the outbox cannot be read. The default is the error's message. */
  problem: (error: Error) => string;

  /** The button that queues a failed entry again. The default is "Retry". */
  retry: string;
  /** The button that offers to drop an entry. The default is "Discard". */
  discard: string;
  /** Asked before an entry is dropped. The default is "Discard this change? It cannot be brought back." */
  discardQuestion: string;
  /** The answer that drops the entry. The default is "Discard for good". */
  confirmDiscard: string;
  /** The answer that keeps the entry. The default is "Cancel". */
  cancelDiscard: string;

  /** Explains a conflict, by default such as "This was also changed somewhere else." */
  reason: (conflict: Conflict) => string;
  /** The heading of the local version in a conflict. The default is "On this device". */
  mine: string;
  /** The heading of the server's version in a conflict. The default is "On the server". */
  theirs: string;
  /** Shown for the side that deleted the record. The default is "Deleted". */
  deleted: string;
  /** Labels a field in a conflict. The default is the field's name. */
  field: (name: string, collection: string) => string;
  /**
   * Formats a field's value in a conflict. By default a boolean is "Yes" or "No", and no value is "(empty)".
   */
  value: (value: unknown, field: string, collection: string) => string;
  /** The button that settles a conflict with the local values. The default is "Keep mine". */
  keepMine: string;
  /** The button that drops the local change. The default is "Keep theirs". */
  keepTheirs: string;
  /** The button that saves the local version as a new record. The default is "Keep both". */
  keepBoth: string;
  /** The button that repeats a write which may have arrived already. The default is "Send again". */
  sendAgain: string;
  /** The button that takes such a write as delivered. The default is "It has arrived". */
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
