import { registerRoute } from 'workbox-routing';
import { handleFileRequest, isFileRequest } from '../../../src/service-worker/index.js';

registerRoute(
  ({ request }) => isFileRequest(request),
  ({ event }) => handleFileRequest(event),
);
addEventListener('activate', (event) => event.waitUntil(clients.claim()));
