import type Client from 'pocketbase';
import type { SendOptions, UnsubscribeFunc } from 'pocketbase';
import { type Call, readCall } from '../protocol/call-options.js';
import { failureOf } from '../protocol/failure.js';
import type { Network } from '../http/network.js';
import type { Policies } from '../protocol/policies.js';
import { type Listener, Stream } from '../http/stream.js';
import type { Session } from '../engine/session/session.js';
import type { Sessions } from '../engine/session/sessions.js';
import { ignore } from '../support/errors.js';
import { waitAtMost } from '../support/time.js';
import { omit, textOf } from '../support/values.js';
import { applyRemoteEvent } from '../engine/live/remote-events.js';
import { Subscription, type SubscriptionSettings } from '../engine/live/subscription.js';

const RECORD_TOPIC = /^([^/?]+)\/([^/?]+)$/;

/** One that was begun just before the network returned may fail, and says nothing. */
const TRIES = 2;

/** After a shorter outage, a connection that has not failed is taken to be alive. */
const LONGEST_BLIP = 5000;

export interface RealtimeParts extends SubscriptionSettings {
  sessions: Sessions;
  network: Network;
  policies: Policies;
  events: 'server' | 'all';
}

/** A `subscribe` under `events: 'all'`, which outlives a change of user. */
interface Subscriber {
  /** The SDK's own, whose removal by any of its `unsubscribe` methods ends the subscription. */
  listener: EventListener | undefined;
  subscription: Subscription;
  open(session: Session): Subscription;
}

/** `pb.realtime`: the app's own subscriptions, whose events also feed the cache. */
export class RealtimeSubscriptions extends Stream {
  readonly #parts: RealtimeParts;
  readonly #subscribers = new Set<Subscriber>();
  #session: Session | undefined;
  /** When the server was found to be unreachable, if the connection has shown no sign of life since. */
  #silentSince: number | undefined;
  /** The outbox has waited for it in vain, as behind a gateway that blocks streams. */
  #isHopeless = false;

  constructor(client: Client, parts: RealtimeParts) {
    super(client);
    this.#parts = parts;
    const { sessions, network } = parts;
    this.patience = () => (network.connectivity.isOnline ? network.timeout : 0);
    // The server would go on sending what the last user may see.
    sessions.switched.on((session) => {
      this.#session = session;
      for (const subscriber of this.#subscribers) {
        subscriber.subscription.stop();
        if (session) subscriber.subscription = subscriber.open(session);
      }
      if (session) this.restart();
      else this.close();
    });
    network.connectivity.changes.on((isOnline) => this.#followConnectivity(isOnline));
    this.attempts.on((isListening) => {
      if (isListening) [this.#silentSince, this.#isHopeless] = [undefined, false];
      for (const { subscription } of this.#subscribers) subscription.followStream(isListening);
    });
  }

  override async subscribe(topic: string, callback: Listener, given?: SendOptions): Promise<UnsubscribeFunc> {
    const { sessions, policies, events } = this.#parts;
    const [, asked = '', which = ''] = RECORD_TOPIC.exec(topic) ?? [];
    const call = readCall(given, policies.ofCollection(asked).requestPolicy ?? 'cacheAndNetwork');
    // The first look at the session announces it, which must not happen to an open stream.
    this.#session = sessions.current;
    const feeds = call.policy !== 'networkOnly';
    if (events === 'all' && asked && feeds) return this.#subscribeToAll(asked, which, callback, call);
    const listener = this.#guard((data, session) => {
      if (feeds) void applyRemoteEvent(session, topic, data, textOf(call.options.query.fields));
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
      for (const { subscription } of this.#subscribers) subscription.followStream(false);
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
    const open = (session: Session): Subscription =>
      new Subscription(session, { asked, query, headers }, which, callback, this.#parts);
    const subscriber: Subscriber = {
      listener: undefined,
      subscription: open(this.#session as Session),
      open,
    };
    const listen = (hear: Listener, parameters: typeof query): Promise<UnsubscribeFunc> =>
      super.subscribe(`${asked}/${which}`, this.#guard(hear), { query: parameters, headers });

    const before = new Set(this.listeners);
    // Whole records are asked for, so that they can be cached and compared. `fields` is applied here.
    const listening = [listen((data) => subscriber.subscription.hear(data), omit(query, ['fields']))];
    subscriber.listener = this.listeners.find((listener) => !before.has(listener));
    this.#subscribers.add(subscriber);
    // The server says nothing when a record leaves a filter, so the ids of all that change are listened for as well.
    if (textOf(query.filter)) {
      const bare = { ...omit(query, ['filter', 'expand']), fields: 'id' };
      listening.push(listen((data) => subscriber.subscription.hearUnfiltered(data), bare));
    }

    if (this.isListening) subscriber.subscription.followStream(true);

    const outcomes = await Promise.allSettled(listening);
    const unsubscribe = async (): Promise<void> => {
      subscriber.subscription.stop();
      this.#subscribers.delete(subscriber);
      await Promise.all(outcomes.map((outcome) => outcome.status === 'fulfilled' && outcome.value()));
    };
    const refusal = outcomes.find((outcome) => outcome.status === 'rejected');
    if (!refusal) return unsubscribe;
    unsubscribe().catch(ignore);
    throw refusal.reason;
  }

  /** Drops what arrives for a user who has left. */
  #guard(hear: (data: unknown, session: Session) => void): Listener {
    const { sessions } = this.#parts;
    return (data) => {
      const session = this.#session;
      this.#silentSince = undefined;
      if (session && !sessions.isClosed && sessions.current === session) hear(data, session);
    };
  }

  /** The SDK removes its listeners before it waits for the server. */
  #sweepAfter(unsubscribing: Promise<void>): Promise<void> {
    const listeners = new Set<EventListener | undefined>(this.listeners);
    for (const subscriber of this.#subscribers) {
      if (listeners.has(subscriber.listener)) continue;
      subscriber.subscription.stop();
      this.#subscribers.delete(subscriber);
    }
    return unsubscribing;
  }
}
