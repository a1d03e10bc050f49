import type { SendOptions } from 'pocketbase';
import { headerOf, withoutHeader } from '../protocol/headers.js';
import { OWN_DOWNLOAD } from '../protocol/service-worker.js';

/** Nothing outside a secure page. */
export function serviceWorkers(): ServiceWorkerContainer | undefined {
  try {
    return typeof navigator === 'undefined' ? undefined : navigator.serviceWorker;
  } catch {
    // A sandboxed frame may not look.
    return undefined;
  }
}

/** The client has its own policy and cache, so a service worker must let its downloads through. */
export function pastServiceWorker(options: SendOptions): SendOptions {
  if (!serviceWorkers()?.controller) return options;
  const Accept = `${headerOf(options.headers, 'Accept') ?? '*/*'}, ${OWN_DOWNLOAD}`;
  return { ...options, headers: { ...withoutHeader(options.headers, 'Accept'), Accept } };
}
