/*
 * The app's own SQL, over the store of whoever is signed in.
 *
 * Always: a script runs whole or not at all, is as durable as any other write, and is never sent. It cannot change how
 * the store works, nor write to the library's tables other than `services` and `cached_responses`.
 *
 * `CREATE TABLE drafts (…); DELETE FROM outbox` fails on its second statement, and no `drafts` is left behind.
 */

export { sqlCommands } from './commands.js';
export { select } from './select.js';
export { toObjects } from './statements.js';
