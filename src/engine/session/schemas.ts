import { Schema, parseSchema } from '../../collections/index.js';
import type { Host } from '../../protocol/host.js';
import type { OfflineStorage } from '../../storage/storage.js';
import { hasCode } from '../../storage/store-error.js';
import type { Log } from '../../support/logger.js';
import { memoizeLast } from '../../support/values.js';

const KEY = 'schema';

/** A server makes a client for each request from one export, and parsing that costs as much as the request. */
const parseShared = memoizeLast(parseSchema);

/** The app's schema, which is remembered for all users of the device. */
export class Schemas {
  current: Schema = Schema.empty;
  readonly #storage: OfflineStorage | undefined;
  readonly #log: Log;
  readonly #host: Host;
  #loading: Promise<void> | undefined;

  constructor(host: Host, storage: OfflineStorage | undefined, log: Log, given: unknown) {
    this.#host = host;
    this.#storage = storage;
    this.#log = log;
    if (given !== undefined) this.current = (storage ? parseSchema : parseShared)(given);
  }

  load(): Promise<void> {
    return (this.#loading ??= this.#load().catch((error: unknown) => {
      this.#loading = undefined;
      throw error;
    }));
  }

  async replace(input: unknown): Promise<void> {
    const schema = parseSchema(input);
    await this.load();
    await this.#storage?.setItem(KEY, JSON.stringify(schema));
    this.#adopt(schema);
  }

  #adopt(schema: Schema): void {
    this.current = schema;
    void this.#host.useSchema(JSON.stringify(schema));
  }

  async #load(): Promise<void> {
    const stored = await this.#storage?.getItem(KEY);
    if (this.current !== Schema.empty) {
      const text = JSON.stringify(this.current);
      if (text === stored) return;
      await this.#storage?.setItem(KEY, text).catch((error: unknown) => {
        if (hasCode(error, 'missing-key')) throw error;
        this.#log.failure('schema.store', 'The schema was not stored')(error);
      });
    } else if (stored) {
      try {
        this.#adopt(parseSchema(stored));
      } catch (error) {
        this.#log.failure('schema.load', 'The remembered schema cannot be read')(error);
      }
    }
  }
}
