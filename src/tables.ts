/**
 * The drizzle definitions of the store's public tables, without the client.
 *
 * @packageDocumentation
 */

export { blobFiles, cachedResponses, services } from './engine/store/tables.js';
