import { waitAtMost } from '../../support/time.js';
import { type StoreError, hasCode } from '../store-error.js';
import { invalidKey, keyFailed, keyPending, noWebCrypto } from './errors.js';

/** How long calls wait for the app's function, in all. Online calls wait for the store, and must go on in the end. */
const PATIENCE = 5000;
/** How long a failure stands. One call makes many to the storage, and each would otherwise prompt the user. */
const PAUSE = 5000;

function checked(given: unknown): CryptoKey {
  // By its tag, since it may be another frame's.
  if (Object.prototype.toString.call(given) !== '[object CryptoKey]')
    throw invalidKey(`it is ${given === null || given === undefined ? given : `of type ${typeof given}`}`);
  const { algorithm, usages } = given as CryptoKey;
  if (algorithm.name !== 'AES-GCM') throw invalidKey(`it is for ${algorithm.name}`);
  for (const usage of ['encrypt', 'decrypt'] as const)
    if (!usages.includes(usage)) throw invalidKey(`its usages lack "${usage}"`);
  return given as CryptoKey;
}

/** Gets the key from the app when it is first needed, and keeps it. */
export class KeySource {
  readonly #ask: () => Promise<unknown>;
  #key: CryptoKey | undefined;
  #failure: { error: StoreError; at: number } | undefined;
  /** Ends with the answer, or when patience does. */
  #waiting: Promise<void> | undefined;

  constructor(ask: () => Promise<unknown>) {
    this.#ask = ask;
  }

  /** Rejects with a `StoreError` that says why there is none. */
  async get(): Promise<CryptoKey> {
    if (this.#key) return this.#key;
    if (!globalThis.crypto?.subtle) throw noWebCrypto();
    if (this.#mayAskAgain()) this.#failure = this.#waiting = undefined;
    await (this.#waiting ??= waitAtMost(PATIENCE, this.#request()));
    if (this.#key) return this.#key;
    throw this.#failure?.error ?? keyPending();
  }

  #mayAskAgain(): boolean {
    const failure = this.#failure;
    return failure?.error.code === 'key-failed' && Math.abs(Date.now() - failure.at) >= PAUSE;
  }

  async #request(): Promise<void> {
    try {
      this.#key = checked(await this.#ask());
    } catch (cause) {
      this.#failure = { error: hasCode(cause, 'invalid-key') ? cause : keyFailed(cause), at: Date.now() };
    }
  }
}
