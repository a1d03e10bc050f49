import type { EngineSettings } from '../../protocol/engine.js';
import type { Host } from '../../protocol/host.js';
import type { Identity } from '../../protocol/identity.js';
import { browserStorage } from '../../storage/browser-storage.js';
import {
  type RawStorage,
  encryptedStorage,
  refusingEncrypted,
  storePathOf,
} from '../../storage/encryption/index.js';
import { failingFast } from '../../storage/failing-fast.js';
import { type OfflineStorage, within } from '../../storage/storage.js';
import { hasCode } from '../../storage/store-error.js';

/** A storage that only the page can reach. */
function pageStorage(host: Host, hasAppend: boolean): OfflineStorage {
  const call =
    <T>(method: keyof OfflineStorage) =>
    (...args: unknown[]): Promise<T> =>
      host.storage(method, args) as Promise<T>;
  return {
    getItem: call('getItem'),
    setItem: call('setItem'),
    removeItem: call('removeItem'),
    keys: call('keys'),
    appendItem: hasAppend ? call('appendItem') : undefined,
  };
}

/** A worker that has lost IndexedDB cannot open a frame to get it back, as the page can, and so goes through the page. */
function indexedDb(host: Host): OfflineStorage {
  const throughPage = pageStorage(host, true);
  let storage = globalThis.indexedDB ? failingFast(browserStorage()) : throughPage;
  const use = <T>(call: (storage: Required<OfflineStorage>) => Promise<T>): Promise<T> => {
    const used = storage;
    return call(used as Required<OfflineStorage>).catch((error: unknown) => {
      // That error comes from opening a connection, so the call has had no effect.
      if (used === throughPage || !hasCode(error, 'reload-needed')) throw error;
      storage = throughPage;
      return use(call);
    });
  };
  return {
    getItem: (key) => use((one) => one.getItem(key)),
    setItem: (key, value) => use((one) => one.setItem(key, value)),
    removeItem: (key) => use((one) => one.removeItem(key)),
    keys: () => use((one) => one.keys()),
    appendItem: (...args) => use((one) => one.appendItem(...args)),
  };
}

const prefixOf = (name: string): string => `${encodeURIComponent(name)}/`;

/** Gives the storage of a name an `appendItem` if it has none. Each store has its own lock, named as in every release. */
function withAppend(storage: OfflineStorage, host: Host, name: string): RawStorage {
  const underLock: RawStorage['appendItem'] = (key, value, afterKey) => {
    const path = storePathOf(key) ?? '';
    return host.appendUnderLock({
      prefix: prefixOf(name) + path,
      lock: `${name}/${path.slice(0, -1)}`,
      item: [key.slice(path.length), value, afterKey && afterKey.slice(path.length)],
    });
  };
  return { ...storage, appendItem: storage.appendItem ?? underLock };
}

const pathOf = ({ key }: Identity, scope: string): string =>
  scope ? `scope/${encodeURIComponent(scope)}/${key}` : key;

/** The parts of a client's storage. Nothing where it has none. */
export class Storages {
  /** For what all users of the device share. */
  readonly shared: OfflineStorage | undefined;
  readonly #name: string;
  readonly #scope: string;

  constructor(host: Host, { storage, name, scope = '', isEncrypted }: EngineSettings) {
    this.#name = name;
    this.#scope = scope;
    if (storage === 'none') return;
    const whole = storage === 'indexed-db' ? indexedDb(host) : pageStorage(host, storage === 'page');
    const raw = withAppend(within(whole, prefixOf(name)), host, name);
    this.shared = isEncrypted
      ? encryptedStorage(raw, prefixOf(name), () => host.encryptionKey())
      : refusingEncrypted(raw);
  }

  /** Names an identity's store among tabs. An empty `scope` is the unscoped client's. */
  nameOf(identity: Identity, scope = this.#scope): string {
    return `${this.#name}/${pathOf(identity, scope)}`;
  }

  of(identity: Identity, scope = this.#scope): OfflineStorage | undefined {
    return this.shared && within(this.shared, `${pathOf(identity, scope)}/`);
  }
}
