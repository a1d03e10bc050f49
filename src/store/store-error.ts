/** The stored data cannot be used, and was left as it is. */
export class StoreError extends Error {
  override readonly name = 'StoreError';
  readonly code: 'newer-format' | 'damaged' | 'closed';

  constructor(code: StoreError['code'], message: string, cause?: unknown) {
    super(message, { cause });
    this.code = code;
  }
}

export function damaged(what: string, cause?: unknown): StoreError {
  return new StoreError('damaged', `The offline store is damaged and was left untouched: ${what}.`, cause);
}
