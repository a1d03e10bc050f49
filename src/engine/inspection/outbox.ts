import { distinct } from '../../protocol/distinct.js';
import type { InspectedEntry, Inspection, Wait } from '../../protocol/inspection.js';
import type { Sink } from '../../protocol/live.js';
import type { Unsubscribe } from '../../support/emitter.js';
import { every } from '../../support/time.js';
import { backendOf } from '../adapters/index.js';
import { derive } from '../live/index.js';
import {
  type Local,
  type Mutation,
  asEntry,
  blockerOf,
  countEntries,
  isStuck,
  oldestEntries,
  publicId,
  readMutation,
  rowsOf,
} from '../local/index.js';
import type { Session } from '../session/index.js';
import { type Scheduler, describeEntry, nameEntry } from '../sync/index.js';

const MOST_ENTRIES = 200;
/** Leases and backoffs run out, and backends come and go, with no change to the store. */
const LOOK_AGAIN = 500;

function waitOf(session: Session, { db, now }: Local, row: Mutation, isAutomatic: boolean): Wait {
  const { phase } = asEntry(row, now);
  if (phase === 'failed' || phase === 'in-conflict') return { for: 'user' };
  if (phase === 'in-flight') return { for: 'response' };
  const blocker = readMutation(db, blockerOf(db, row));
  if (blocker) {
    const name = nameEntry(blocker).text;
    return { for: 'entry', id: publicId(blocker), name, isParked: isStuck(db, row.seq) };
  }
  const { needsAuth, connectivity } = backendOf(session, row.service);
  if (needsAuth) return { for: 'sign-in' };
  if (!connectivity.isOnline) return { for: 'network' };
  if (!isAutomatic) return { for: 'resume' };
  return row.notBefore > now ? { for: 'backoff', until: row.notBefore } : { for: 'turn' };
}

/** Stalls are deferrals, and are added to the attempts too when they park the entry. */
function triesOf({ attempts, deferrals = 0, stalls = 0, state, error }: Mutation): number {
  const isParkedByStalls = state === 'failed' && error?.status === 0 && attempts >= stalls;
  return attempts + deferrals - (isParkedByStalls ? stalls : 0);
}

/** The oldest entries, with what each waits for. */
export function watchOutbox(
  session: Session,
  sink: Sink<Inspection['outbox']>,
  scheduler: Scheduler,
): Unsubscribe {
  const inspect = (local: Local, row: Mutation): InspectedEntry => ({
    ...describeEntry(local, row),
    name: nameEntry(row).text,
    queuedAt: row.editedAt,
    tries: triesOf(row),
    isInDoubt: row.sent === true && asEntry(row, local.now).phase !== 'in-flight',
    files: (row.request ? [row] : rowsOf(local.db, row)).flatMap(({ uploads }) =>
      uploads.map(({ originalName }) => originalName),
    ),
    wait: waitOf(session, local, row, scheduler.pusherOf(session).isAutomatic),
  });
  const compute = (): Promise<Inspection['outbox']> =>
    session.read((local) => {
      const { pending, failed, conflict } = countEntries(local.db);
      const entries = oldestEntries(local.db, MOST_ENTRIES).map((row) => inspect(local, row));
      return { entries, total: pending + failed + conflict };
    });
  const { stop, update } = derive(session, distinct(sink), compute, () => ['outbox']);
  const stopTimer = every(LOOK_AGAIN, update);
  return () => [stop, stopTimer].forEach((one) => one());
}
