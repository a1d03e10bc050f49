import type Client from 'pocketbase';
import type { SendOptions, UnsubscribeFunc } from 'pocketbase';
import { type Listener, Stream } from '../http/stream.js';
import { type Call, readCall } from '../protocol/call-options.js';
import { failureOf } from '../protocol/failure.js';
import type { Query } from '../protocol/reads.js';
import { type Unsubscribe, callSafely } from '../support/emitter.js';
import { ignore, responseError } from '../support/errors.js';
import { waitAtMost } from '../support/time.js';
import { copyPlain, omit, textOf } from '../support/values.js';
import { EngineUnavailable } from './engine-link.js';
import { fromEngine } from './live.js';
import { type Parts, hasAdapter } from './parts.js';
import type { PageSession } from './sessions.js';

const RECORD_TOPIC = /^([^/?]+)\/([^/?]+)$/;

/** One that was begun just before the network returned may fail, and says nothing. */
const TRIES = 2;

/** After a shorter outage, a connection that has not failed is taken to be alive. */
const LONGEST_BLIP = 5000;

/** A `subscribe` under `events: 'all'`, which outlives a change of user. */
interface Subscriber {
  /** The SDK's own, whose removal by any of its `unsubscribe` methods ends the subscription. */
  listener: EventListener | undefined;
  /** Its number in the engine, which is another for each user. */
  id: number;
  stop: Unsubscribe;
  query: Query;
  which: string;
  callback: Listener;
}

/** `pb.realtime`: the app's own subscriptions, whose events also feed the cache. */
export class RealtimeSubscriptions extends Stream {
  readonly #parts: Parts;
  readonly #subscribers = new Set<Subscriber>();
  #session: PageSession | undefined;
  #lastId = 0;
  /** When the server was found to be unreachable, if the connection has shown no sign of life since. */
  #silentSince: number | undefined;
  /** The outbox has waited for it in vain, as behind a gateway that blocks streams. */
  #isHopeless = false;

  constructor(client: Client, parts: Parts) {
    super(client);
    this.#parts = parts;
    const { sessions, network } = parts;
    this.patience = () => (network.connectivity.isOnline ? network.timeout : 0);
    // The server would go on sending what the last user may see.
    sessions.switched.on((session) => {
      this.#session = session;
      for (const subscriber of this.#subscribers) {
        subscriber.stop();
        if (session) this.#open(subscriber, session, false);
      }
      if (session) this.restart();
      else this.close();
    });
    network.connectivity.changes.on((isOnline) => this.#followConnectivity(isOnline));
    this.attempts.on((isListening) => {
      if (isListening) [this.#silentSince, this.#isHopeless] = [undefined, false];
      this.#tellEngine(isListening);
    });
    parts.link.restarted.on(() => {
      // Events were missed meanwhile.
      this.#tellEngine(false);
      this.#tellEngine(this.isListening);
    });
  }

  override async subscribe(topic: string, callback: Listener, given?: SendOptions): Promise<UnsubscribeFunc> {
    const { sessions, policies, settings, engine } = this.#parts;
    const [, asked = '', which = ''] = RECORD_TOPIC.exec(topic) ?? [];
    if (hasAdapter(this.#parts, asked))
      throw responseError(400, 'A collection with an adapter has no events. Use watchRecords.');
    const call = readCall(given, policies.ofCollection(asked).requestPolicy ?? 'cacheAndNetwork');
    const scope = this.#parts.network.scope?.();
    this.scopeHeaders = scope instanceof Promise ? await scope : scope;
    // The first look at the session announces it, which must not happen to an open stream.
    this.#session = sessions.current;
    const isCached = call.policy !== 'networkOnly';
    if (settings.events === 'all' && asked && isCached)
      return this.#subscribeToAll(asked, which, callback, call);
    const listener = this.#guard((data, session) => {
      // A copy, since the callback may change the event before the engine has loaded.
      if (isCached)
        void engine.applyEvent(session.id, topic, copyPlain(data), textOf(call.options.query.fields));
      callback(data);
    });
    return super.subscribe(topic, listener, given && omit(given, ['requestPolicy']));
  }

  override unsubscribe(topic?: string): Promise<void> {
    return this.#sweepAfter(super.unsubscribe(topic));
  }

  override unsubscribeByPrefix(keyPrefix: string): Promise<void> {
    return this.#sweepAfter(super.unsubscribeByPrefix(keyPrefix));
  }

  override unsubscribeByTopicAndListener(topic: string, listener: EventListener): Promise<void> {
    return this.#sweepAfter(super.unsubscribeByTopicAndListener(topic, listener));
  }

  /** Connects now if it is cut off, so that it hears the echoes of the writes that are about to go. Every wait ends. */
  async untilListening(): Promise<void> {
    const isWorthWaiting = (): boolean =>
      !this.isListening && this.listeners.length > 0 && !this.#parts.sessions.isClosed;
    if (this.#isHopeless || !isWorthWaiting()) return;
    const until = Date.now() + this.#parts.network.timeout;
    for (let tries = 0; tries < TRIES && isWorthWaiting() && Date.now() < until; tries++) {
      let stop = ignore;
      const attempt = new Promise((resolve) => (stop = this.attempts.on(resolve)));
      if (!this.isOpen) this.restart();
      await waitAtMost(until - Date.now(), attempt);
      stop();
    }
    this.#isHopeless = isWorthWaiting();
  }

  /** A stream rarely survives what took the network away, and may not say so. Replacing one that has would lose events. */
  #followConnectivity(isOnline: boolean): void {
    const { lastError } = this.#parts.network.connectivity;
    this.#isHopeless = false;
    if (!isOnline) {
      this.#silentSince = failureOf(lastError)?.timedOut ? 0 : Date.now();
      this.#tellEngine(false);
    } else if (!this.isListening || Date.now() - (this.#silentSince ?? Infinity) > LONGEST_BLIP)
      this.restart();
  }

  async #subscribeToAll(
    asked: string,
    which: string,
    callback: Listener,
    call: Call,
  ): Promise<UnsubscribeFunc> {
    const { query, headers } = call.options;
    const subscriber: Subscriber = {
      listener: undefined,
      id: 0,
      stop: ignore,
      query: { asked, query, headers },
      which,
      callback,
    };
    this.#open(subscriber, this.#session as PageSession, this.isListening);
    const hear = (event: unknown, isUnfiltered: boolean): void =>
      void this.#parts.engine.hear(subscriber.id, event, isUnfiltered).catch((error: unknown) => {
        // The subscriber still hears what the SDK would tell it.
        if (error instanceof EngineUnavailable && !isUnfiltered) callback(event);
      });
    const listen = (listener: Listener, parameters: typeof query): Promise<UnsubscribeFunc> =>
      super.subscribe(`${asked}/${which}`, this.#guard(listener), { query: parameters, headers });

    const before = new Set(this.listeners);
    // Whole records are asked for, so that they can be cached and compared. `fields` is applied here.
    const listening = [listen((data) => hear(data, false), omit(query, ['fields']))];
    subscriber.listener = this.listeners.find((listener) => !before.has(listener));
    this.#subscribers.add(subscriber);
    // The server says nothing when a record leaves a filter, so the ids of all that change are listened for as well.
    if (textOf(query.filter)) {
      const bare = { ...omit(query, ['filter', 'expand']), fields: 'id' };
      listening.push(listen((data) => hear(data, true), bare));
    }

    const outcomes = await Promise.allSettled(listening);
    const unsubscribe = async (): Promise<void> => {
      subscriber.stop();
      this.#subscribers.delete(subscriber);
      await Promise.all(outcomes.map((outcome) => outcome.status === 'fulfilled' && outcome.value()));
    };
    const refusal = outcomes.find((outcome) => outcome.status === 'rejected');
    if (!refusal) return unsubscribe;
    unsubscribe().catch(ignore);
    throw refusal.reason;
  }

  #open(subscriber: Subscriber, session: PageSession, isListening: boolean): void {
    const parts = this.#parts;
    const { query, which, callback } = subscriber;
    const request = { id: (subscriber.id = ++this.#lastId), query, which, isListening };
    const next = (event: unknown): void =>
      void (parts.sessions.isCurrent(session.id) && callSafely(callback, event));
    subscriber.stop = fromEngine(parts, { next, error: ignore, waiting: ignore }, true, (signal, send) =>
      parts.engine.subscribe(session.id, request, signal, (value) => send({ value })),
    );
  }

  #tellEngine(isListening: boolean): void {
    if (this.#subscribers.size) void this.#parts.engine.followStream(isListening);
  }

  /** Drops what arrives for a user who has left. */
  #guard(hear: (data: unknown, session: PageSession) => void): Listener {
    const { sessions } = this.#parts;
    return (data) => {
      const session = this.#session;
      this.#silentSince = undefined;
      if (session && sessions.isCurrent(session.id)) hear(data, session);
    };
  }

  /** The SDK removes its listeners before it waits for the server. */
  #sweepAfter(unsubscribing: Promise<void>): Promise<void> {
    const listeners = new Set<EventListener | undefined>(this.listeners);
    for (const subscriber of this.#subscribers) {
      if (listeners.has(subscriber.listener)) continue;
      subscriber.stop();
      this.#subscribers.delete(subscriber);
    }
    return unsubscribing;
  }
}
