import type { Sink } from '../../protocol/live.js';
import { Debouncer } from '../../support/debouncer.js';
import type { Session } from '../session/index.js';
import { EVERYTHING } from '../store/index.js';

export function onTopics(
  session: Session,
  topics: () => readonly string[] | undefined,
  listener: () => void,
): () => void {
  return session.store.changes.on((changed) => {
    if (changed.has(EVERYTHING) || (topics()?.some((topic) => changed.has(topic)) ?? true)) listener();
  });
}

/** Computes a value now, and again when the store changes in one of the topics; in any, while they are unknown. */
export function derive<T>(
  session: Session,
  sink: Sink<T>,
  compute: () => Promise<T>,
  topics: () => readonly string[] | undefined,
): { update(): void; stop(): void } {
  const computing = new Debouncer(() => compute().then(sink.next, sink.error));
  const stopListening = onTopics(session, topics, () => computing.request());
  void computing.run();
  return {
    update: () => computing.request(),
    stop() {
      stopListening();
      computing.stop();
    },
  };
}
