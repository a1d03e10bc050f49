/*
 * Calls that write records, from their arrival until they return. A call is local-only, stored in the outbox, or, if it
 * holds a secret or its policy says so, sent with no entry.
 *
 * Always: a call has its turn from the moment that it arrives, and one for the outbox is stored before it waits for
 * anything. A call that throws leaves nothing behind.
 *
 * Online, `update(id, { title })` is stored and claimed in one transaction, sent, and gives the server's record. Should
 * no response come, it gives its preview, and the entry stays for `sync/` to look up and send.
 */

export { Writes } from './writes.js';
