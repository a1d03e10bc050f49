import { distinct } from '../../protocol/distinct.js';
import type { Engine } from '../../protocol/engine.js';
import type { SendUpdate, Sink } from '../../protocol/live.js';
import type { SqlRow } from '../../protocol/sql.js';
import type { OutboxEntry, SyncStatus } from '../../protocol/sync.js';
import type { Unsubscribe } from '../../support/emitter.js';
import { adaptersOf } from '../adapters/index.js';
import type { Session } from '../session/index.js';
import { select, toObjects } from '../sql/index.js';
import { type Scheduler, listEntries, uploadsOf } from '../sync/index.js';
import { derive } from './derive.js';

/** A sink that passes everything on to the page. */
export function sinkOf<T>(send: SendUpdate<T>): Sink<T> {
  return {
    next: (value) => void send({ value }),
    error: (error) => void send({ error }),
    waiting: () => void send('waiting'),
  };
}

/** The rows of a statement whenever they change. Without rows, `null` whenever they may have. */
export function watchSql(
  session: Session,
  { sql, params, withRows }: Parameters<Engine['watchSql']>[1],
  sink: Sink<SqlRow[] | null>,
): Unsubscribe {
  let topics: string[] | undefined;
  const compute = async (): Promise<SqlRow[] | null> => {
    const result = await session.read(({ db }) => select(db, sql, params, withRows));
    topics = [...result.tables, 'sqlite_schema'];
    return withRows ? toObjects(result) : null;
  };
  return derive(session, withRows ? distinct(sink) : sink, compute, () => topics).stop;
}

export function watchEntries(session: Session, sink: Sink<OutboxEntry[]>): Unsubscribe {
  const { stop, update } = derive(
    session,
    distinct(sink),
    () => listEntries(session),
    () => ['outbox'],
  );
  const stopFollowing = uploadsOf(session).changes.on(update);
  return () => [stop, stopFollowing].forEach((one) => one());
}

export function watchStatus(
  session: Session,
  scheduler: Scheduler,
  compute: () => Promise<SyncStatus>,
  sink: Sink<SyncStatus>,
): Unsubscribe {
  const { remote } = session;
  const { stop, update } = derive(session, distinct(sink), compute, () => ['outbox', 'store_meta']);
  const sources = [remote, remote.connectivity, scheduler.pusherOf(session), scheduler.pullerOf(session)];
  const ofAdapters = adaptersOf(session).flatMap(({ connectivity, pulling }) => [
    connectivity.changes,
    pulling,
  ]);
  const emitters = [...sources.map(({ changes }) => changes), ...ofAdapters];
  const stops = [stop, ...emitters.map((changes) => changes.on(update))];
  return () => stops.forEach((one) => one());
}
