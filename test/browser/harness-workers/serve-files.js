import { serveFiles } from '../../../src/service-worker/index.js';

serveFiles();
addEventListener('activate', (event) => event.waitUntil(clients.claim()));
