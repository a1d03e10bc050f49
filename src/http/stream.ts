import type Client from 'pocketbase';
import { RealtimeService, type SendOptions, type UnsubscribeFunc } from 'pocketbase';
import { type HeaderMap, withHeaders } from '../protocol/headers.js';
import { Emitter } from '../support/emitter.js';
import { ignore, responseError } from '../support/errors.js';
import { type Cancel, later, waitAtMost } from '../support/time.js';

/** The SDK offers no public way to reconnect, or to let go of a subscription that failed to connect. */
interface Internals {
  subscriptions: Record<string, EventListener[]>;
  reconnectAttempts: number;
  initConnect(): void;
  disconnect(): void;
  connectErrorHandler(error: unknown): void;
  submitSubscriptions(): Promise<void>;
  eventSource: EventSource | null;
}

/** Longer than the SDK's longest pause between two tries. */
const REVIVE_AFTER = 2500;
/** A 404 means that the stream was cut before its subscriptions arrived. */
const WORTH_A_RETRY = [404, 408, 429];

export type Listener = Parameters<RealtimeService['subscribe']>[1];

export const hasEventSource = (): boolean => typeof EventSource !== 'undefined';

/** The SDK's realtime service, except that a first connection which fails is retried like any later one. */
export class Stream extends RealtimeService {
  /** How long `subscribe` waits for the connection before it lets its caller go on. */
  patience: () => number = () => 0;
  /** The server takes a subscription's headers from its topic, and not from the request that makes it. */
  scopeHeaders: HeaderMap | undefined;
  /** Fires when a connection has its subscriptions on the server, and with `false` when one fails or is closed. */
  readonly attempts = new Emitter<boolean>();
  #listeningAs = '';
  #closed = false;
  #cancelRevival: Cancel = ignore;

  constructor(client: Client) {
    super(client);
    const internals = this.#internals;
    const handleError = internals.connectErrorHandler.bind(this);
    // The SDK forgets to reconnect when a stream is cut while its subscriptions are on their way.
    internals.connectErrorHandler = (error) => {
      handleError(error);
      this.#cancelRevival();
      this.#cancelRevival = later(REVIVE_AFTER, () => internals.eventSource ?? this.restart());
      this.attempts.emit(false);
    };
    // A listener for PB_CONNECT would tell the same, but would keep the connection open after the last of the app's.
    const submit = internals.submitSubscriptions.bind(this);
    internals.submitSubscriptions = async () => {
      const { clientId } = this;
      await submit();
      if (!clientId || clientId !== this.clientId || this.isListening) return;
      this.#listeningAs = clientId;
      this.attempts.emit(true);
    };
  }

  /** The server will send the events of what happens from now on. */
  get isListening(): boolean {
    return this.clientId !== '' && this.clientId === this.#listeningAs;
  }

  /** There is a connection, or one is being made. Otherwise the SDK is between two tries, or has nothing to listen for. */
  protected get isOpen(): boolean {
    return Boolean(this.#internals.eventSource);
  }

  protected get listeners(): EventListener[] {
    return Object.values(this.#internals.subscriptions).flat();
  }

  override async subscribe(
    topic: string,
    callback: Listener,
    options?: SendOptions,
  ): Promise<UnsubscribeFunc> {
    if (!hasEventSource())
      throw responseError(0, 'Realtime needs EventSource, which this environment lacks.');
    const before = new Set(this.listeners);
    const headers = topic === 'PB_CONNECT' ? undefined : this.scopeHeaders;
    const scoped = headers ? { ...options, headers: withHeaders(options?.headers, headers) } : options;
    const subscribing = super.subscribe(topic, callback, scoped);
    const listener = this.listeners.find((candidate) => !before.has(candidate));
    if (!listener) return subscribing;

    let refusal: unknown;
    const settled = subscribing.then(ignore, (error: { status?: number }) => {
      const { status = 0 } = error;
      if (status >= 400 && status < 500 && !WORTH_A_RETRY.includes(status)) refusal = error;
      else this.restart();
    });
    await waitAtMost(this.patience(), settled);
    const unsubscribe = async (): Promise<void> => {
      await this.unsubscribeByTopicAndListener(topic, listener);
      // While it is cut off, the SDK would go on reconnecting, only to disconnect.
      if (!this.listeners.length) this.#internals.disconnect();
    };
    if (!refusal) return unsubscribe;
    unsubscribe().catch(ignore);
    throw refusal;
  }

  /** Opens a new connection, under the current token, if there is anything to listen for. */
  restart(): void {
    if (this.#closed || !this.listeners.length) return;
    // The SDK gives up only on attempt 0.
    this.#internals.reconnectAttempts ||= 1;
    this.#internals.initConnect();
  }

  close(): void {
    this.#closed = true;
    this.#cancelRevival();
    this.#internals.subscriptions = {};
    this.#internals.disconnect();
    // The SDK may have a connection on its way, in a microtask, or a request whose failure starts one.
    this.#internals.initConnect = ignore;
    this.attempts.emit(false);
  }

  get #internals(): Internals {
    return this as unknown as Internals;
  }
}
