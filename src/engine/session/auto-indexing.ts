import { type Cancel, later } from '../../support/time.js';
import { buildAutoIndex } from '../local/index.js';
import type { Session } from './session.js';

/** Building holds up the store, so it waits until the scans have paused for this long. */
const PAUSE = 100;
/** After so many scans, waiting for a pause has cost more than the index will. */
const MOST_SCANS = 3;

/** Builds the automatic indexes that queries have missed, one in each transaction, after their answers. */
export function scheduleAutoIndexes(session: Session): void {
  const { indexUsage } = session;
  let cancel: Cancel | undefined;
  let isUrgent = false;

  function buildAfter(delay: number): void {
    cancel?.();
    if (!session.retired) cancel = later(delay, () => void buildNext());
  }

  async function buildNext(): Promise<void> {
    isUrgent = false;
    const wanted = indexUsage.takeDue();
    if (!wanted) return;
    try {
      await session.write((local) => session.retired || buildAutoIndex(local, wanted));
    } catch (error) {
      if (!session.retired)
        session.log.failure('store.index', 'An automatic index could not be built')(error);
    }
    if (!isUrgent) buildAfter(PAUSE);
  }

  indexUsage.missed.on(({ scans }) => {
    if (isUrgent) return;
    isUrgent = scans >= MOST_SCANS;
    buildAfter(isUrgent ? 0 : PAUSE);
  });
  session.retiring.on(() => cancel?.());
}
