/** The stored data cannot be used, and was left as it is. */
export class StoreError extends Error {
  override readonly name = 'StoreError';
  /**
   * - `newer-format`: a newer version of the package has migrated the store.
   * - `damaged`: the journal or the own data cannot be read.
   * - `closed`: the client was closed.
   * - `unresponsive`: the storage does not answer. Calls work again once it does.
   * - `reload-needed`: the browser has cut this page or worker off from IndexedDB, until it is loaded again.
   */
  readonly code: 'newer-format' | 'damaged' | 'closed' | 'unresponsive' | 'reload-needed';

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
