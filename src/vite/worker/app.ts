import { PrecacheController } from 'workbox-precaching';
import { type FetchEvent, backUpResponses, hideCache } from './own-worker.js';
import type { Precache } from './precache.js';

/** PocketBase's API and dashboard, which may share the app's origin. */
const SERVER_PATH = /^(api|_)(\/|$)/;
/** What a gateway answers when the server behind it is down. */
const OUTAGE = [502, 503, 504];

const absolute = (url: string): string => new URL(url, location.href).href;

/**
 * Keeps the app's files, and answers with them when the server does not. While it does, the app gets what it would
 * without a worker: the newest build, and pages that the server renders.
 */
export function serveApp({ files, fallback, timeout }: Precache, hasOwnWorker: boolean): void {
  const scope = absolute('./');
  const byUrl = new Map(files.map((file) => [absolute(file.url), file]));
  // Workbox's default name would be that of the app's own precache.
  const cacheName = `pocketbase-offline-app ${scope}`;
  const controller = new PrecacheController({
    cacheName,
    plugins: [
      {
        // Workbox would download again what the page has just loaded.
        requestWillFetch: async ({ request }) => new Request(request, { cache: 'no-cache' }),
        // Hosts keep some files, such as their own settings, to themselves.
        handlerDidError: async ({ request, error }) =>
          error.name === 'bad-precaching-response' && !byUrl.get(request.url)?.isRequired
            ? new Response()
            : undefined,
      },
    ],
  });
  controller.precache(files);

  /** The request's URL without its query, if it asks for something of the app's. */
  function appUrlOf(request: Request): string | undefined {
    const [url = ''] = request.url.split(/[?#]/);
    const isApps = url.startsWith(scope) && !SERVER_PATH.test(url.slice(scope.length));
    return request.method === 'GET' && isApps ? url : undefined;
  }

  async function copyFor(request: Request): Promise<Response | undefined> {
    const url = appUrlOf(request);
    if (!url) return undefined;
    const pages = request.mode === 'navigate' ? [`${url}index.html`, `${url}.html`, fallback] : [];
    for (const candidate of [url, ...pages]) {
      const copy = candidate && (await controller.matchPrecache(candidate).catch(() => undefined));
      if (copy) return copy;
    }
    return undefined;
  }

  addEventListener('fetch', (given) => {
    const event = given as FetchEvent;
    const { request } = event;
    const url = appUrlOf(request);
    if (!url) return;
    const file = byUrl.get(url);
    if (file?.isHashed) {
      event.respondWith(copyFor(request).then((copy) => copy ?? fetch(request)));
    } else if (file || request.mode === 'navigate') {
      // A download that is slow to start must not turn into the app.
      const isDownload = !file && /\.(?!html$)\w+$/.test(url);
      event.respondWith(networkFirst(request, copyFor, isDownload ? undefined : timeout));
    }
  });

  if (!hasOwnWorker) return;
  hideCache(cacheName);
  backUpResponses(copyFor);
}

/** Workbox's own strategy of this name would store the response, which may be a page rendered for one user. */
async function networkFirst(
  request: Request,
  findCopy: (request: Request) => Promise<Response | undefined>,
  timeout: number | undefined,
): Promise<Response> {
  const fetching = fetch(request);
  const silence = new Promise<undefined>((resolve) => timeout && setTimeout(resolve, timeout));
  const response = await Promise.race([fetching, silence]).catch(() => undefined);
  if (response && !OUTAGE.includes(response.status)) return response;
  return (await findCopy(request)) ?? fetching;
}
