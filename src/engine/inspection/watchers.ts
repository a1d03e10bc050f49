import type { Call } from '../../protocol/call-options.js';
import type { InspectedWatcher } from '../../protocol/inspection.js';
import type { ResultChange, SendUpdate, Sink, SubscribeRequest, WatchRequest } from '../../protocol/live.js';
import type { Outcome, RouteGet } from '../../protocol/reads.js';
import type { SqlRow } from '../../protocol/sql.js';
import { describeRead, describeRecordCall, describeSource, lengthOf } from '../../protocol/trace-facts.js';
import { type Facts, threw, withOutcome } from '../../protocol/trace.js';
import { Debouncer } from '../../support/debouncer.js';
import { Emitter, type Unsubscribe } from '../../support/emitter.js';
import { onAbort } from '../../support/signals.js';
import { type Session, perSession } from '../session/index.js';

const WATCHES = { one: 'watchRecord', page: 'watchList', first: 'watchRecord', all: 'watchRecords' };

/** Kept from a session's start, since the devtools may be mounted later. */
const runningIn = perSession(() => ({ watchers: new Set<InspectedWatcher>(), changes: new Emitter() }));

let lastId = 0;

/** Lists a live source until its signal aborts. `describe` tells what a value is, and whether it differs from the last. */
function listed<T>(
  session: Session,
  signal: AbortSignal,
  subject: Facts,
  send: SendUpdate<T>,
  describe: (value: T) => { latest: Facts; isNew: boolean },
): SendUpdate<T> {
  const { watchers, changes } = runningIn(session);
  const watcher: InspectedWatcher = {
    id: ++lastId,
    subject,
    startedAt: Date.now(),
    updates: 0,
    updatedAt: null,
    latest: null,
  };
  watchers.add(watcher);
  changes.emit();
  onAbort(signal, () => {
    watchers.delete(watcher);
    changes.emit();
  });
  return (update) => {
    send(update);
    if (update === 'waiting' || signal.aborted) return;
    const { latest, isNew } =
      'error' in update ? { latest: threw(update.error), isNew: true } : describe(update.value);
    if (!isNew && latest.text === watcher.latest?.text) return;
    Object.assign(watcher, { latest, updates: watcher.updates + 1, updatedAt: Date.now() });
    changes.emit();
    // A SQL result or an event has no source to tell of.
    if (!latest.data?.source && !('error' in update)) return;
    session.trace.event('debug', 'watch.update', () => withOutcome(subject, latest));
  };
}

/** Each of these four gives back `send`, made to keep the list up to date. */
export function listRecordWatcher(
  session: Session,
  { read, call }: WatchRequest,
  signal: AbortSignal,
  send: SendUpdate<ResultChange>,
): SendUpdate<ResultChange> {
  let records: number | undefined;
  const subject = describeRead(read, call.policy, WATCHES[read.kind]);
  return listed(session, signal, subject, send, ({ meta, result, kept }) => {
    const isNew = result !== undefined;
    if (isNew) records = read.kind === 'one' ? Number(result !== null) : (kept?.length ?? lengthOf(result));
    return { latest: describeSource(meta, records), isNew };
  });
}

export function listRouteWatcher(
  session: Session,
  { read, call }: { read: RouteGet; call: Call },
  signal: AbortSignal,
  send: SendUpdate<Outcome<unknown>>,
): SendUpdate<Outcome<unknown>> {
  const subject = describeRead(read, call.policy, 'watch');
  return listed(session, signal, subject, send, ({ meta }) => ({
    latest: describeSource(meta),
    isNew: true,
  }));
}

export function listSqlWatcher(
  session: Session,
  sql: string,
  signal: AbortSignal,
  send: SendUpdate<SqlRow[] | null>,
): SendUpdate<SqlRow[] | null> {
  const subject = { text: 'db.watch', data: { operation: 'db.watch' }, details: { query: { sql } } };
  return listed(session, signal, subject, send, (rows) => ({
    latest: { text: rows ? `rows: ${rows.length}` : 'run on the page' },
    isNew: true,
  }));
}

export function listSubscription(
  session: Session,
  { query, which }: SubscribeRequest,
  signal: AbortSignal,
  emit: (event: unknown) => void,
): (event: unknown) => void {
  const subject = describeRecordCall('subscribe', query.asked, which, undefined, query.query);
  const send: SendUpdate<unknown> = (update) => emit((update as { value: unknown }).value);
  const listing = listed(session, signal, subject, send, (event) => ({
    latest: { text: `${(event as { action: string }).action} event` },
    isNew: true,
  }));
  return (value) => listing({ value });
}

/** The list, now and after each change. */
export function watchWatchers(session: Session, sink: Sink<InspectedWatcher[]>): Unsubscribe {
  const { watchers, changes } = runningIn(session);
  const sending = new Debouncer(async () => sink.next(Array.from(watchers, (watcher) => ({ ...watcher }))));
  const stopListening = changes.on(() => sending.request());
  void sending.run();
  return () => {
    stopListening();
    sending.stop();
  };
}
