import type Client from 'pocketbase';
import type { SendOptions } from 'pocketbase';
import { Stream, hasEventSource } from '../remote/stream.js';
import { type Session, perSession } from '../session/session.js';
import { Emitter, type Unsubscribe } from '../support/emitter.js';
import { ignore } from '../support/errors.js';
import { feed } from './feed.js';

/** A record changed, or events may have been missed. */
export type News = { id: string; isCached: boolean } | 'gap';

interface Topic {
  listeners: Emitter<News>;
  /** Watchers that do not want the cache touched leave this at 0. */
  feeders: number;
  release: Promise<(() => Promise<void>) | void>;
}

/** One realtime connection for all of a session's watchers, apart from the app's own subscriptions. */
class Topics {
  readonly #session: Session;
  readonly #topics = new Map<string, Topic>();
  #stream: Stream | undefined;
  #heardAt = 0;
  #stopFollowing: Unsubscribe = ignore;

  constructor(session: Session) {
    this.#session = session;
    const { remote } = session;
    // The server holds on to the token that a subscription was made under.
    remote.changes.on(() => remote.needsAuth || this.#stream?.restart());
  }

  listen(name: string, feeds: boolean, listener: (news: News) => void): Unsubscribe {
    if (!hasEventSource()) return ignore;
    const topic = this.#topics.get(name) ?? this.#subscribe(name);
    const stop = topic.listeners.on(listener);
    topic.feeders += Number(feeds);
    return () => {
      stop();
      topic.feeders -= Number(feeds);
      if (topic.listeners.size) return;
      this.#topics.delete(name);
      if (this.#topics.size) return void topic.release.then((release) => release?.()).catch(ignore);
      this.#stopFollowing();
      this.#stream?.close();
      this.#stream = undefined;
    };
  }

  /** A stream can stall without a sign, so one that has been silent for this long is replaced. */
  renewIfSilent(ms: number): void {
    if (Date.now() - this.#heardAt < ms) return;
    this.#heardAt = Date.now();
    this.#stream?.restart();
  }

  #subscribe(name: string): Topic {
    const stream = (this.#stream ??= this.#connect());
    const wasConnected = stream.isConnected;
    const receive = async (data: { record?: { id?: unknown } }): Promise<void> => {
      this.#heardAt = Date.now();
      const isCached = topic.feeders > 0 && (await feed(this.#session, name, data));
      topic.listeners.emit({ id: String(data.record?.id), isCached });
    };
    const release = stream.subscribe(name, (data) => void receive(data)).catch(ignore);
    const topic: Topic = { listeners: new Emitter(), feeders: 0, release };
    // Changes between a watcher's first fetch and this moment sent no event.
    if (wasConnected) void release.then(() => topic.listeners.emit('gap'));
    this.#topics.set(name, topic);
    return topic;
  }

  #connect(): Stream {
    const { remote } = this.#session;
    const { client } = remote.network;
    const sender = {
      buildURL: (path: string) => client.buildURL(path),
      cancelRequest: ignore,
      send: (path: string, options: SendOptions) =>
        remote.request(path, options, { expects: 'nothing', internal: true }),
    };
    const stream = new Stream(sender as unknown as Client);
    stream.patience = () => (stream.isConnected ? remote.network.timeout : 0);
    this.#heardAt = Date.now();
    const connected = (): void => {
      this.#heardAt = Date.now();
      for (const { listeners } of this.#topics.values()) listeners.emit('gap');
    };
    // A stream rarely survives what took the network away, and may not say so.
    this.#stopFollowing = remote.network.connectivity.changes.on((online) => online && stream.restart());
    stream.subscribe('PB_CONNECT', connected).catch(ignore);
    return stream;
  }
}

export const topicsOf = perSession((session) => new Topics(session));
