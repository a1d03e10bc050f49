/*
 * Collections that live on another backend. The app's adapter is on the page, and only pulls, gets and pushes. Every
 * query runs on the mirror, and writes go through the same outbox as the server's.
 *
 * - Each adapter has its own connectivity, pulls and pusher, so one that is down holds up no other backend.
 * - It is called only for whoever is signed in, and is never given a token or a header of PocketBase's.
 * - In the store an id is text, and a record has its `collectionName`. `rows.ts` converts both ways.
 *
 * `getFullList({ filter: 'done = false' })` pulls from the stored cursor. The adapter gives one changed record and one
 * deleted id. Both go into the mirror, and the filter then runs in SQL.
 */

export { Adapter, type Backend, adapterOf, adaptersOf, backendOf } from './adapter.js';
