import { messageOf } from '../../support/errors.js';
import { StoreError } from '../store-error.js';

const UNTOUCHED = 'The offline store was left untouched.';

/** The store is encrypted, and the client has no key. */
export const missingKey = (): StoreError =>
  new StoreError('missing-key', `The store is encrypted, and no encryptionKey was given. ${UNTOUCHED}`);

/** The store is encrypted with another key. */
export const wrongKey = (): StoreError =>
  new StoreError(
    'wrong-key',
    `The encryptionKey is not the one that the store was encrypted with. ${UNTOUCHED}`,
  );

/** `problem` says what the key is in place of a usable one. */
export const invalidKey = (problem: string): StoreError =>
  new StoreError(
    'invalid-key',
    `The encryptionKey must be an AES-GCM CryptoKey that may encrypt and decrypt, but ${problem}. ${UNTOUCHED}`,
  );

/** The app's function threw `cause`. */
export const keyFailed = (cause: unknown): StoreError =>
  new StoreError(
    'key-failed',
    `The encryptionKey function failed (${messageOf(cause)}). ${UNTOUCHED}`,
    cause,
  );

/** The app's function is still at work. */
export const keyPending = (): StoreError =>
  new StoreError(
    'key-pending',
    'The encryptionKey function has not given a key yet. The offline store can be used as soon as it does.',
  );

/** Browsers have `crypto.subtle` only in a secure context. */
export const noWebCrypto = (): StoreError =>
  new StoreError(
    'no-webcrypto',
    `The encryptionKey option needs crypto.subtle, which a page has only over HTTPS or on localhost. ${UNTOUCHED}`,
  );

/** A later release has changed how values are encrypted. */
export const newerEncryption = (): StoreError =>
  new StoreError(
    'newer-format',
    `The store was encrypted by a newer pocketbase-offline. ${UNTOUCHED} Reload to get the newer app.`,
  );
