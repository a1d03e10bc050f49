import type { TraceEntry } from '../protocol/trace.js';
import { Emitter } from '../support/emitter.js';

const MOST_ROWS = 500;

/** One call, push or pull from its start to its end, or one event. */
export interface Row {
  key: string;
  /** The client that it is of. */
  owner: object;
  at: number;
  scope: string | undefined;
  /** The latest entry about it. */
  entry: TraceEntry;
  isRunning: boolean;
}

/** The latest of what the clients have logged, newest first. */
export class Timeline {
  readonly changes = new Emitter();
  #rows: Row[] = [];
  #events = 0;

  get rows(): readonly Row[] {
    return this.#rows;
  }

  add(owner: object, entry: TraceEntry, scope?: string): void {
    const { span = `event-${++this.#events}`, startedAt = Date.now() } = entry.data ?? {};
    const isRunning = entry.event.endsWith('.start');
    const row: Row = { key: String(span), owner, at: Number(startedAt), scope, entry, isRunning };
    const rows = this.#rows;
    const started = rows.findIndex(({ key }) => key === row.key);
    if (started >= 0) rows[started] = row;
    else {
      // The page's first calls are logged once its logging code has loaded, and so after later ones.
      const place = rows.findIndex(({ at }) => at <= row.at);
      rows.splice(place < 0 ? rows.length : place, 0, row);
      rows.length = Math.min(rows.length, MOST_ROWS);
    }
    this.changes.emit();
  }

  /** Adds something that the panel has noticed itself. */
  note(owner: object, event: string, message: string): void {
    this.add(owner, { level: 'info', event, message });
  }

  /** For work that has died with the worker, and whose end will never be logged. */
  interrupt(owner: object): void {
    for (const row of this.#rows) {
      if (row.owner !== owner || !row.isRunning) continue;
      row.isRunning = false;
      row.entry = { ...row.entry, words: { subject: row.entry.message, result: 'interrupted' } };
    }
  }

  /** Drops a client's rows. */
  forget(owner: object): void {
    this.#rows = this.#rows.filter((row) => row.owner !== owner);
    this.changes.emit();
  }
}
