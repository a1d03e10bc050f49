import { distinct } from '../../protocol/distinct.js';
import type { InspectedCollection, Inspection } from '../../protocol/inspection.js';
import type { Sink } from '../../protocol/live.js';
import { Debouncer } from '../../support/debouncer.js';
import type { Unsubscribe } from '../../support/emitter.js';
import { onTopics } from '../live/index.js';
import { type Local, NO_SIZES, allMirrors, collectionSizes, countResponses } from '../local/index.js';
import type { Session } from '../session/index.js';
import type { Scheduler } from '../sync/index.js';

/** Each look reads every record, so during a long pull there are few. */
const QUIET = 100;
const LONGEST_BURST = 2000;

function inspect(session: Session, local: Local, scheduler: Scheduler): Inspection['collections'] {
  const { db, schema } = local;
  const sizes = collectionSizes(db);
  const mirrors = allMirrors(db);
  const isKept = scheduler.pullerOf(session).keepsUpToDate(local);
  // The server's own collections start with an underscore, and are listed only if the app has read them.
  const described = schema.collections.map(({ name }) => name).filter((name) => !name.startsWith('_'));
  const adapted = session.settings.adapters.map((key) => schema.resolve(key).name);
  const names = new Set([
    ...described,
    ...adapted,
    ...sizes.keys(),
    ...mirrors.map(({ service }) => service),
  ]);

  const collections = [...names].sort().map((name): InspectedCollection => {
    const own = mirrors.filter(({ service }) => service === name);
    const complete = own.filter(({ mirror }) => mirror.complete);
    return {
      name,
      ...(sizes.get(name) ?? NO_SIZES),
      mirror: complete.some(({ filter }) => !filter) ? 'whole' : complete.length ? 'filtered' : 'none',
      isKeptUpToDate: isKept(name),
      lastPull: Math.max(0, ...own.map(({ mirror }) => mirror.confirmedAt ?? 0)) || null,
      hasAdapter: adapted.includes(name),
    };
  });
  return { collections, responses: countResponses(db), databaseBytes: db.size };
}

/** What is stored of each collection, and whether it is mirrored. */
export function watchCollections(
  session: Session,
  sink: Sink<Inspection['collections']>,
  scheduler: Scheduler,
): Unsubscribe {
  const { next, error } = distinct(sink);
  const look = (): Promise<void> =>
    session.read((local) => inspect(session, local, scheduler)).then(next, error);
  const looking = new Debouncer(look, QUIET, LONGEST_BURST);
  const stopListening = onTopics(
    session,
    () => undefined,
    () => looking.request(),
  );
  void looking.run();
  return () => {
    stopListening();
    looking.stop();
  };
}
