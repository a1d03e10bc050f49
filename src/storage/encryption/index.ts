/*
 * Encryption at rest, as a wrapper round the storage of one `name`. Its users see the keys and values of a plain one.
 *
 * - Nothing is changed before the key has been checked, so a value that then fails to decrypt is damage.
 * - An encrypted value never takes the key of a plain one. So a list of keys shows what is left to convert, and a
 *   client without the key cannot overwrite anything.
 * - A plain value is removed only once its encrypted copy counts.
 *
 * A plain store is at item 7. Two tabs get the key. One appends the fence as item 8, which stops every plain writer.
 * Each copies items 0 to 7 into a generation of its own, and the first to finish is elected. Both then remove the plain
 * items and the loser's copy, and go on from item 7 of the elected generation.
 */

export { encryptedStorage } from './encrypted-storage.js';
export { missingKey } from './errors.js';
export { FENCE_FORMAT, type RawStorage, storePathOf } from './layout.js';
export { refusingEncrypted } from './refusing-encrypted.js';
