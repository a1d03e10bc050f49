import type Client from 'pocketbase';
import type { SendOptions } from 'pocketbase';
import type { HeaderMap } from '../protocol/headers.js';
import type { TopicEvent } from '../protocol/live.js';
import { Emitter, type Unsubscribe } from '../support/emitter.js';
import { ignore } from '../support/errors.js';
import type { Log } from '../support/logger.js';
import type { SessionHttp } from './session-http.js';
import { Stream, hasEventSource } from './stream.js';

/** The server takes 1,000 topics on a connection and refuses them all past that. The rest is for whole collections. */
const RECORDS_PER_STREAM = 900;
/** Over HTTP/1.1 a browser has six connections to a host, for all of its requests. */
const MOST_STREAMS = 3;
/** The server refuses a longer topic, and with it all the others. No record has such an id. */
const LONGEST_TOPIC = 2500;

interface Topic {
  listeners: Emitter<TopicEvent>;
  line: Line;
  release: Promise<(() => Promise<void>) | void>;
}

/** One realtime connection. */
interface Line {
  stream: Stream;
  topics: Set<Topic>;
  heardAt: number;
  stopFollowing: Unsubscribe;
}

/** The realtime connections of a session's watchers, apart from the app's own subscriptions. Usually there is one. */
export class RecordTopics {
  readonly #http: SessionHttp;
  readonly #log: Log;
  readonly #topics = new Map<string, Topic>();
  readonly #lines = new Set<Line>();

  constructor(http: SessionHttp, log: Log) {
    this.#http = http;
    this.#log = log;
    // The server holds on to the token that a subscription was made under.
    http.changes.on(() => http.needsAuth || this.#lines.forEach(({ stream }) => stream.restart()));
  }

  /** `id` is a record's, or `*`. `headers` are a scope's. */
  listen(
    service: string,
    id: string,
    listener: (event: TopicEvent) => void,
    headers?: HeaderMap,
  ): Unsubscribe {
    const name = `${service}/${id}`;
    if (!hasEventSource() || name.length > LONGEST_TOPIC) return ignore;
    const line = this.#topics.get(name)?.line ?? this.#lineWithRoom(id === '*');
    if (!line) {
      const message = `More than ${MOST_STREAMS * RECORDS_PER_STREAM} records are watched one by one. The rest hear of changes only if the user may list them.`;
      this.#log.warnOnce('realtime.topics', message);
      return this.listen(
        service,
        '*',
        (event) => (event === 'gap' || event.record?.id === id) && listener(event),
        headers,
      );
    }
    const topic = this.#topics.get(name) ?? this.#subscribe(name, line, headers);
    const stop = topic.listeners.on(listener);
    return () => {
      stop();
      if (topic.listeners.size) return;
      this.#topics.delete(name);
      line.topics.delete(topic);
      if (line.topics.size) return void topic.release.then((release) => release?.()).catch(ignore);
      line.stopFollowing();
      line.stream.close();
      this.#lines.delete(line);
    };
  }

  /** A stream can stall without a sign, so one that has been silent for this long is replaced. */
  renewIfSilent(ms: number): void {
    for (const line of this.#lines) {
      if (Date.now() - line.heardAt < ms) continue;
      line.heardAt = Date.now();
      line.stream.restart();
    }
  }

  #lineWithRoom(isCollection: boolean): Line | undefined {
    const lines = [...this.#lines].sort((a, b) => a.topics.size - b.topics.size);
    const [emptiest] = lines;
    if (emptiest && emptiest.topics.size < RECORDS_PER_STREAM) return emptiest;
    return lines.length < MOST_STREAMS ? this.#connect() : isCollection ? emptiest : undefined;
  }

  #subscribe(name: string, line: Line, headers: HeaderMap | undefined): Topic {
    const wasConnected = line.stream.isConnected;
    const receive = (event: TopicEvent): void => {
      line.heardAt = Date.now();
      topic.listeners.emit(event);
    };
    const release = line.stream
      .subscribe(name, receive, headers && { headers })
      .catch(
        this.#log.failure('realtime.refused', 'Watchers will hear of no changes between their refreshes'),
      );
    const topic: Topic = { listeners: new Emitter(), line, release };
    // Changes between a watcher's first fetch and this moment sent no event.
    if (wasConnected) void release.then(() => topic.listeners.emit('gap'));
    this.#topics.set(name, topic);
    line.topics.add(topic);
    return topic;
  }

  #connect(): Line {
    const http = this.#http;
    const { client } = http.network;
    const sender = {
      buildURL: (path: string) => client.buildURL(path),
      cancelRequest: ignore,
      send: (path: string, options: SendOptions) =>
        http.request(path, options, { expects: 'nothing', internal: true }),
    };
    const stream = new Stream(sender as unknown as Client);
    stream.patience = () => (stream.isConnected ? http.network.timeout : 0);
    // A stream rarely survives what took the network away, and may not say so.
    const stopFollowing = http.network.connectivity.changes.on((online) => online && stream.restart());
    const line: Line = { stream, topics: new Set(), heardAt: Date.now(), stopFollowing };
    const connected = (): void => {
      line.heardAt = Date.now();
      for (const { listeners } of line.topics) listeners.emit('gap');
    };
    stream.subscribe('PB_CONNECT', connected).catch(ignore);
    this.#lines.add(line);
    return line;
  }
}
