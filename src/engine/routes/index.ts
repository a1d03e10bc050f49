/*
 * Custom routes: GETs whose replies are cached by address, watchers of those, and writes that wait in the outbox.
 *
 * Always: an address holds no token, and a reply that was asked for before an invalidation is not cached after it. Every
 * try of a queued request has the same idempotency key.
 *
 * `/api/report?b=2&a=1` is cached as `/api/report?a=1&b=2`. The next fetch sends its ETag, and a 304 gives the stored
 * reply. A write that names one of its tags deletes it, and its watchers fetch again.
 */

export { queueRequest } from './queued-request.js';
export { RouteRead } from './route-read.js';
export { RouteWatcher } from './route-watcher.js';
