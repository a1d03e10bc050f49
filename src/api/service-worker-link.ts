import { serviceWorkers } from '../http/service-worker.js';
import { FIND, type FindMessage, KEEP, type KeepMessage, RECEIVED } from '../protocol/service-worker.js';
import type { Unsubscribe } from '../support/emitter.js';
import { ignore } from '../support/errors.js';
import type { Parts } from './parts.js';

/** One listener speaks for all of the page's clients, so that the worker gets one answer. */
const links = new Set<Parts>();

/** Answers the questions of `pocketbase-offline/service-worker`. Where there is no such worker, none come. */
export function linkToServiceWorker(link: Parts): Unsubscribe {
  const container = serviceWorkers();
  if (!container) return ignore;
  links.add(link);
  container.addEventListener('message', receive);
  return () => void links.delete(link);
}

function receive({ data, ports: [port] }: MessageEvent<FindMessage | KeepMessage | null>): void {
  if (data?.type === KEEP)
    import('./host.js').then(({ keepFile }) => keepFile([...links], data)).catch(ignore);
  if (data?.type !== FIND || !port) return;
  port.postMessage(RECEIVED);
  void import('./host.js')
    .then(({ findFile }) => findFile([...links], data))
    .catch(() => null)
    .then((answer) => {
      port.postMessage(answer);
      port.close();
    });
}
