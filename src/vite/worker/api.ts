// Runs ahead of the app's own worker, if it has one, and takes PocketBase's requests out of its hands.
import { serveFiles } from '../../service-worker/index.js';

const SDK_ROUTE = /\/api\/(collections|files|realtime|health|batch)(\/|$)/;

serveFiles();

// Many workers cache every GET, and the client would take a stored reply for the server's own.
addEventListener('fetch', (event) => {
  const { url } = (event as Event & { request: Request }).request;
  if (SDK_ROUTE.test(new URL(url).pathname)) event.stopImmediatePropagation();
});
