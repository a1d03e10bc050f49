/*
 * Values and events that follow the store: watchers, and the app's subscriptions under `events: 'all'`.
 *
 * Always: a realtime event goes into the cache, never to a watcher directly, so a change takes one path whatever its
 * source. A watcher runs again only for the topics that it depends on, and the page gets only what differs.
 *
 * Another user renames one of 50 watched posts. The event is cached, the commit names `services:posts`, the watcher reads
 * its list again, and the page gets one record and the places of the other 49.
 */

export { derive, onTopics } from './derive.js';
export { Refresher } from './refresher.js';
export { applyRemoteEvent } from './remote-events.js';
export { sinkOf, watchEntries, watchSql, watchStatus } from './sources.js';
export { Subscriptions } from './subscriptions.js';
export { Watchers } from './watchers.js';
