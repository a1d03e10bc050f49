import { type SearchSettings, settingsFor } from '../../protocol/search.js';
import { type Cancel, later } from '../../support/time.js';
import { hasRowsIn, storedServices } from '../local/index.js';
import type { Session } from '../session/index.js';

/** The store is idle once nothing has changed for this long. */
const QUIET = 1000;
/** Between two steps. It is a timer, so that the work never keeps a Node process alive. */
const BREATHER = 10;

/** Keeps the collections with `index: 'idle'` indexed, a step at a time and only while the store is idle. */
export function indexWhenIdle(session: Session, settings: SearchSettings): void {
  if (!Object.values(settings).some(({ index }) => index === 'idle')) return;
  let cancel: Cancel | undefined;
  /** Stands for the present spell of quiet. A change or the session's end ends it, and with it the work. */
  let spell = 0;

  function startAfterQuiet(): void {
    const own = ++spell;
    cancel?.();
    if (session.retired) return;
    cancel = later(QUIET, () => void indexAll(() => own === spell));
  }

  async function indexAll(isIdle: () => boolean): Promise<void> {
    const mayGoOn = async (): Promise<boolean> => {
      await new Promise<void>((resolve) => later(BREATHER, resolve));
      return isIdle();
    };
    const services = await session.peek(({ db }) =>
      storedServices(db).filter(
        (name) => settingsFor(settings, name).index === 'idle' && hasRowsIn(db, name),
      ),
    );
    for (const service of services ?? []) {
      try {
        const { buildIndex } = await import('./searching.js');
        if (isIdle()) await buildIndex(session, settings, service, mayGoOn);
      } catch (error) {
        if (!session.retired) session.log.failure('search.index', `"${service}" could not be indexed`)(error);
      }
    }
  }

  session.store.changes.on(startAfterQuiet);
  session.retiring.on(startAfterQuiet);
  if (session.storage) startAfterQuiet();
}
