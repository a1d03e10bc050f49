import type Client from 'pocketbase';
import type { SendOptions } from 'pocketbase';
import { withLinkedAbort } from '../support/signals.js';

/**
 * The SDK's auto-cancellation, for calls that span several requests or wait before their first. The SDK's
 * own lives inside one request, and replaces the caller's signal.
 */
export class Cancellation {
  enabled = true;
  readonly #client: Client;
  readonly #controllers = new Map<string, AbortController>();

  constructor(client: Client) {
    this.#client = client;
  }

  /** Cancels the earlier call with the same key. */
  async run<T>(
    { requestKey, signal }: Pick<SendOptions, 'requestKey' | 'signal'>,
    defaultKey: string,
    call: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const key = this.enabled && requestKey !== null ? requestKey || defaultKey : undefined;
    if (key && !key.includes('\n')) this.#client.cancelRequest(key);
    return withLinkedAbort([signal], async (controller) => {
      if (key) this.#controllers.set(key, controller);
      try {
        return await call(controller.signal);
      } finally {
        if (key && this.#controllers.get(key) === controller) this.#controllers.delete(key);
      }
    });
  }

  cancel(key: string): void {
    // Writes have a key each, under the one that the SDK would share between them.
    for (const [held, controller] of this.#controllers) {
      if (held === key || held.startsWith(`${key}\n`)) controller.abort();
    }
  }

  cancelAll(): void {
    for (const controller of this.#controllers.values()) controller.abort();
  }
}

let writes = 0;

/** A key that no other call has, and that `cancelRequest(sdkKey)` still reaches. */
export function unsharedKey(sdkKey: string): string {
  return `${sdkKey}\n${++writes}`;
}
