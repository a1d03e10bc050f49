/** The stored data cannot be used, and was left as it is. */
export class StoreError extends Error {
  override readonly name = 'StoreError';
  /**
   * - `newer-format`: a newer version of the package has migrated the store.
   * - `damaged`: the journal or the own data cannot be read.
   * - `closed`: the client was closed.
   * - `unresponsive`: the storage does not answer. Calls work again once it does.
   * - `reload-needed`: the browser has cut this page or worker off from IndexedDB, until it is loaded again.
   * - `missing-key`: the store is encrypted, and the client has no `encryptionKey`.
   * - `wrong-key`: the store is encrypted with another key.
   * - `invalid-key`: the `encryptionKey` is no AES-GCM key that may encrypt and decrypt.
   * - `key-pending`: the `encryptionKey` function has not answered yet. Calls work once it does.
   * - `key-failed`: that function threw, and `cause` is what. A later call asks it again.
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
