import type { MaintenanceResult } from '../../protocol/cache.js';
import type { Span } from '../../protocol/trace.js';
import { responseError } from '../../support/errors.js';
import { every, later } from '../../support/time.js';
import { type Retention, expire } from '../local/index.js';
import { readMeta, writeMeta } from '../store/index.js';
import { emptyTrash, removeStrayBytes } from './file-bytes.js';
import { dropOldReceipts } from './receipt.js';
import type { Session } from './session.js';

const LAST_RUN = 'maintained-at';
const FIRST_LOOK = 30_000;
const HOUR = 60 * 60 * 1000;
const DAY = 24 * HOUR;

const MAINTENANCE: Span<MaintenanceResult> = {
  name: 'maintenance',
  subject: () => ({ text: 'maintenance' }),
  outcome: (result) => ({ text: `${result.totalDeleted} deleted`, data: { ...result } }),
};

/** Deletes what has expired or is over the limits. */
export async function maintain(session: Session, retention: Retention): Promise<MaintenanceResult> {
  const { ttl } = retention;
  if (ttl !== null && !(typeof ttl === 'number' && ttl >= 0))
    throw responseError(400, `ttl must be a number of milliseconds or null, not "${ttl}".`);
  return session.trace.span(MAINTENANCE, deleteExpired(session, retention));
}

async function deleteExpired(session: Session, retention: Retention): Promise<MaintenanceResult> {
  await session.storeConfirmations();
  const expired = await session.write((local) => {
    writeMeta(local.db, LAST_RUN, local.now);
    dropOldReceipts(local);
    return expire(local, retention);
  });
  const totalDeleted = expired.deletedRecords + expired.deletedResponses + expired.deletedFiles;
  await emptyTrash(session);
  await removeStrayBytes(session);
  // Only a snapshot gives the space back, by replacing the journal that still holds the rows.
  if (totalDeleted) await session.store.trySnapshot();
  return { ...expired, totalDeleted };
}

/** At most daily, when idle, and never while the cache is all that the user has. */
export function scheduleMaintenance(session: Session, retention: Retention): void {
  const { remote } = session;
  const runIfDue = async (): Promise<void> => {
    const last = await session.read(({ db }) => readMeta<number>(db, LAST_RUN) ?? 0);
    if (Math.abs(Date.now() - last) < DAY || !(await remote.connectivity.probe())) return;
    const isSignedIn = await remote.verifyToken().then(
      () => true,
      () => false,
    );
    if (isSignedIn && !session.retired) await maintain(session, retention);
  };
  const run = (): void =>
    void (session.retired || runIfDue().catch(session.log.failure('maintenance', 'Maintenance failed')));
  const whenIdle = (): void =>
    typeof requestIdleCallback === 'function' ? void requestIdleCallback(run) : run();
  const cancels = [later(FIRST_LOOK, whenIdle), every(HOUR, whenIdle)];
  session.retiring.on(() => cancels.forEach((cancel) => cancel()));
}
