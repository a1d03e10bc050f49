import { ignore, messageOf } from '../support/errors.js';
import { StoreError } from './store-error.js';
import { type Access, TransactionQueue } from './transaction-queue.js';
import { Watchdog, unresponsive } from './watchdog.js';

const DATABASE = 'pocketbase-offline';
/** The object store that holds every item. */
export const ITEMS = 'items';
/** localforage tries a `Blob` in the second, to learn whether it must encode them. */
const OBJECT_STORES = [ITEMS, 'local-forage-detect-blob-support'];
/** Safari may leave a page's first `open` unanswered, and answer the next. */
const ASK_AGAIN = 1000;

const watchdog = new Watchdog();

/** The connection was closed before a call could begin, so the call may be made again. */
export class ConnectionClosed extends Error {}

const isServerLost = (error: unknown): boolean => /Indexed Database server lost/i.test(messageOf(error));

function requestOpen(factory: IDBFactory, version?: number): Promise<IDBDatabase> {
  return new Promise((resolve, reject) => {
    const request = factory.open(DATABASE, version);
    request.addEventListener('error', () => reject(request.error));
    request.addEventListener('upgradeneeded', () => {
      const { result } = request;
      // As localforage lays it out: version 1 is empty.
      for (const name of version ? OBJECT_STORES : [])
        if (!result.objectStoreNames.contains(name)) result.createObjectStore(name);
    });
    request.addEventListener('success', () => {
      const { result } = request;
      if (result.objectStoreNames.contains(ITEMS)) return resolve(result);
      result.close();
      resolve(requestOpen(factory, result.version + 1));
    });
  });
}

async function openDatabase(factory: IDBFactory): Promise<IDBDatabase> {
  const requests: Promise<IDBDatabase>[] = [];
  let timer: ReturnType<typeof setInterval> | undefined;
  const firstAnswer = new Promise<IDBDatabase>((resolve, reject) => {
    const ask = (): void => {
      const request = requestOpen(factory);
      requests.push(request);
      request.then(resolve, reject);
    };
    timer = setInterval(ask, ASK_AGAIN);
    ask();
  });
  let chosen: IDBDatabase | undefined;
  try {
    return (chosen = await watchdog.watch(firstAnswer));
  } finally {
    clearInterval(timer);
    // A connection that nobody uses would block the database's deletion.
    for (const request of requests) request.then((late) => late !== chosen && late.close(), ignore);
  }
}

/** One connection to the package's IndexedDB database. Once it has closed, it stays so. */
export class DatabaseLink {
  isClosed = false;
  readonly #database: IDBDatabase;
  readonly #frame: HTMLIFrameElement | undefined;
  readonly #queue = new TransactionQueue();
  /** Each fails a call that is under way. */
  readonly #waiting = new Set<(error: unknown) => void>();

  private constructor(database: IDBDatabase, frame?: HTMLIFrameElement) {
    this.#database = database;
    this.#frame = frame;
    database.addEventListener('versionchange', () => this.#close());
    // A call that was under way when the browser closed the connection may never be answered.
    database.addEventListener('close', () => {
      this.#close();
      for (const fail of this.#waiting) fail(new Error('The browser closed the IndexedDB connection.'));
    });
  }

  /** Creates the database if it is missing. */
  static async open(): Promise<DatabaseLink> {
    if (!globalThis.indexedDB) throw new Error('IndexedDB is not available here. Pass another `storage`.');
    try {
      return new DatabaseLink(await openDatabase(indexedDB));
    } catch (error) {
      if (!isServerLost(error)) throw error;
    }
    // Once WebKit's network process has died, a document never reaches IndexedDB again. A new one does.
    let frame: HTMLIFrameElement | undefined;
    try {
      frame = document.createElement('iframe');
      frame.style.display = 'none';
      document.documentElement.append(frame);
      return new DatabaseLink(await openDatabase((frame.contentWindow as Window).indexedDB), frame);
    } catch (cause) {
      frame?.remove();
      if (cause instanceof StoreError) throw cause;
      const message = 'The browser has lost its connection to IndexedDB. Reload the page to use it again.';
      throw new StoreError('reload-needed', message, cause);
    }
  }

  /** As `IDBDatabase` has it. Only for a call that `run` has made. */
  transaction(store: string, mode?: IDBTransactionMode): IDBTransaction {
    if (this.isClosed) throw new ConnectionClosed('The IndexedDB connection has been closed.');
    try {
      return this.#queue.begin(() => this.#database.transaction(store, mode));
    } catch (cause) {
      this.#close();
      throw new ConnectionClosed(messageOf(cause), { cause });
    }
  }

  /** Makes a call that uses this connection, and ends the wait for it if the connection dies or falls silent. */
  async run<T>(access: Access, call: () => Promise<T>): Promise<T> {
    let fail: (error: unknown) => void = ignore;
    const answer = new Promise<T>((resolve, reject) => {
      this.#waiting.add((fail = reject));
      this.#queue.run(access, call).then(resolve, reject);
    });
    try {
      const value = await watchdog.watch(answer, () => this.#abortAll());
      // What comes through a frame is of that frame's classes, and would fail `instanceof`.
      return this.#frame ? structuredClone(value) : value;
    } catch (error) {
      // A connection can also die with no event to say so.
      if (['AbortError', 'UnknownError'].includes((error as Error | null)?.name ?? '')) this.#close();
      throw error;
    } finally {
      this.#waiting.delete(fail);
      this.#removeFrameIfDone();
    }
  }

  /** False if a write is being committed, and so may still land. */
  #abortAll(): boolean {
    const transaction = this.#queue.current;
    try {
      transaction?.abort();
    } catch {
      if (transaction?.mode !== 'readonly') return false;
    }
    this.#close();
    for (const fail of this.#waiting) fail(unresponsive());
    return true;
  }

  #close(): void {
    this.isClosed = true;
    this.#database.close();
    this.#queue.stopWaiting();
    this.#removeFrameIfDone();
  }

  #removeFrameIfDone(): void {
    if (this.isClosed && !this.#waiting.size) this.#frame?.remove();
  }
}
