/**
 * Says why the local store cannot be used. The stored data is left untouched, and online calls still work.
 * `pb.ready` rejects with it, and a record call has it as the `originalError` of its `ClientResponseError`.
 *
 * @example
 * ```ts
 * import { StoreError } from 'pocketbase-offline';
 *
 * await pb.ready.catch((error) => {
 *   if (error instanceof StoreError && error.code === 'newer-format') location.reload();
 *   else console.warn('Working online only', error);
 * });
 * ```
 */
export class StoreError extends Error {
  /** Tells this error from others where `instanceof` cannot be used. */
  override readonly name = 'StoreError';
  /**
   * The cause, for your code to act on.
   *
   * - `newer-format`: a newer version of the package has migrated the store.
   * - `damaged`: stored data that may hold unsent writes cannot be read.
   * - `closed`: the client was closed.
   * - `unresponsive`: the storage does not answer. Calls work again once it does.
   * - `reload-needed`: the browser has cut this page or worker off from IndexedDB, until it is loaded again.
   * - `missing-key`: the store is encrypted, and the client has no `encryptionKey`.
   * - `wrong-key`: the store is encrypted with another key.
   * - `invalid-key`: the `encryptionKey` is not an AES-GCM key that may encrypt and decrypt.
   * - `key-pending`: the `encryptionKey` function has not answered yet. Calls work once it does.
   * - `key-failed`: that function threw the error in `cause`. A later call runs it again.
   * - `no-webcrypto`: there is no `crypto.subtle` to encrypt with, as on a plain-HTTP page.
   */
  readonly code:
    | 'newer-format'
    | 'damaged'
    | 'closed'
    | 'unresponsive'
    | 'reload-needed'
    | 'missing-key'
    | 'wrong-key'
    | 'invalid-key'
    | 'key-pending'
    | 'key-failed'
    | 'no-webcrypto';

  /** Creates the error. The client does this itself, so an app needs it only in tests. */
  constructor(code: StoreError['code'], message: string, cause?: unknown) {
    super(message, { cause });
    this.code = code;
  }
}

/** `what` says which part of the store is. */
export function damaged(what: string, cause?: unknown): StoreError {
  return new StoreError('damaged', `The offline store is damaged and was left untouched: ${what}.`, cause);
}

/** Whether an error is a `StoreError` with one of the codes. */
export function hasCode(error: unknown, ...codes: StoreError['code'][]): error is StoreError {
  return error instanceof StoreError && codes.includes(error.code);
}
