import type { SubscribeRequest } from '../../protocol/live.js';
import type { Unsubscribe } from '../../support/emitter.js';
import type { Session } from '../session/index.js';
import { Subscription, type SubscriptionSettings } from './subscription.js';

/** The app's subscriptions under `events: 'all'`, by the numbers that the page has given them. */
export class Subscriptions {
  readonly #settings: SubscriptionSettings;
  readonly #byId = new Map<number, Subscription>();

  constructor(settings: SubscriptionSettings) {
    this.#settings = settings;
  }

  open(
    session: Session,
    { id, query, which, isListening }: SubscribeRequest,
    emit: (event: unknown) => void,
  ): Unsubscribe {
    const subscription = new Subscription(session, query, which, emit, this.#settings);
    this.#byId.set(id, subscription);
    if (isListening) subscription.followStream(true);
    return () => {
      this.#byId.delete(id);
      subscription.stop();
    };
  }

  hear(id: number, event: unknown, isUnfiltered: boolean): void {
    this.#byId.get(id)?.[isUnfiltered ? 'hearUnfiltered' : 'hear'](event);
  }

  followStream(isListening: boolean): void {
    for (const subscription of this.#byId.values()) subscription.followStream(isListening);
  }
}
