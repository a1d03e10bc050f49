import type { TopicEvent } from '../../protocol/live.js';
import { Emitter, type Unsubscribe } from '../../support/emitter.js';
import { type Session, perSession } from '../session/index.js';
import { applyRemoteEvent } from './remote-events.js';

/** A record changed, or events may have been missed. */
export type TopicChange = { id: string; isCached: boolean } | 'gap';

interface Topic {
  listeners: Emitter<TopicChange>;
  /** Watchers that do not want the cache touched leave this at 0. */
  cachers: number;
  listening: AbortController;
}

/** The realtime topics of a session's watchers. An event is put into the cache once, before any of them hears of it. */
class Topics {
  readonly #session: Session;
  readonly #topics = new Map<string, Topic>();

  constructor(session: Session) {
    this.#session = session;
  }

  /** `id` is a record's, or `*`. */
  listen(service: string, id: string, caches: boolean, listener: (change: TopicChange) => void): Unsubscribe {
    const name = `${service}/${id}`;
    const topic = this.#topics.get(name) ?? this.#open(service, id);
    const stop = topic.listeners.on(listener);
    this.#topics.set(name, topic);
    topic.cachers += Number(caches);
    return () => {
      stop();
      topic.cachers -= Number(caches);
      if (topic.listeners.size) return;
      this.#topics.delete(name);
      topic.listening.abort();
    };
  }

  #open(service: string, id: string): Topic {
    const session = this.#session;
    const topic: Topic = { listeners: new Emitter(), cachers: 0, listening: new AbortController() };
    const hear = async (event: TopicEvent): Promise<void> => {
      if (event === 'gap') return topic.listeners.emit(event);
      const isCached =
        topic.cachers > 0 && (await applyRemoteEvent(session, `${service}/${id}`, event)) === 'cached';
      topic.listeners.emit({ id: String(event.record?.id), isCached });
    };
    void session.host.listen(
      session.id,
      { service, id },
      topic.listening.signal,
      (event) => void hear(event),
    );
    return topic;
  }
}

export const topicsOf = perSession((session) => new Topics(session));
