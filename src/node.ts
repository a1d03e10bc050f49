/**
 * A storage on disk, which lets a client in Node queue writes and keep its cache between runs.
 *
 * @packageDocumentation
 */

export { fileStorage } from './storage/file-storage.js';
