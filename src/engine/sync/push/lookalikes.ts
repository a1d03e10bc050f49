import { type RecordData, formatDate, isRecord } from '../../../collections/index.js';
import { isRefusal } from '../../../protocol/failure.js';
import { PAST_HTTP_CACHE, recordsPath } from '../../../protocol/http.js';
import { type Dictionary, omit } from '../../../support/values.js';
import { evidenceIn, readRow, stampTimeOf } from '../../local/index.js';
import type { FetchByIdsOptions } from '../../remote/index.js';
import type { Session } from '../../session/index.js';
import type { OutgoingMutation } from './push-request.js';

/** How many of a collection's newest records are searched. */
const NEWEST = 20;

/** Finds a create on the server by its values, for when the server may have given it another id. */
export class Lookalikes {
  readonly #session: Session;
  readonly #step: OutgoingMutation;
  readonly #options: FetchByIdsOptions;
  /** How long the last request took. */
  #latency = 0;

  constructor(session: Session, step: OutgoingMutation, options: FetchByIdsOptions) {
    this.#session = session;
    this.#step = step;
    this.#options = options;
  }

  /** The newest records that hold all of its values and are not cached, newest first. */
  async find(except: readonly string[]): Promise<RecordData[]> {
    const session = this.#session;
    const collection = session.schema.resolve(this.#step.service);
    const anonymous = { ...this.#step, ownId: false, patch: omit(this.#step.patch, ['id']), editedAt: 0 };
    const newest = (await this.#list({ sort: '-@rowid', perPage: NEWEST })) ?? [];
    const alike = newest.filter((record) => evidenceIn(collection, anonymous, record) === 'applied');
    return session.read(({ db }) =>
      alike.filter(({ id }) => !except.includes(id) && !readRow(db, collection.name, id)),
    );
  }

  /** Whether a record is surely older than a time of ours. The server's clock decides, since ours may be wrong. */
  async predates(record: RecordData, time: number): Promise<boolean> {
    const stamp = stampTimeOf(this.#session.schema.resolve(this.#step.service), record);
    if (Number.isNaN(stamp)) return false;
    // The answer counts only if the request has arrived by the time that it allows for.
    for (let tries = 0; tries < 3; tries++) {
      const arrival = Date.now() + 2 * this.#latency + 5;
      const filter = `id=${JSON.stringify(record.id)} && @now > "${formatDate(stamp + arrival - time)}"`;
      if (!(await this.#list({ filter }))?.length) return false;
      if (Date.now() <= arrival) return true;
    }
    return false;
  }

  async #list(query: Dictionary): Promise<RecordData[] | undefined> {
    const { signal, stretch } = this.#options;
    const began = Date.now();
    try {
      const { items } = await this.#session.remote.request<{ items?: unknown[] }>(
        recordsPath(this.#step.service),
        { query: { ...query, skipTotal: 1 }, signal, ...PAST_HTTP_CACHE },
        { expects: 'list', internal: true, stretch },
      );
      this.#latency = Date.now() - began;
      return items?.filter(isRecord);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      return undefined;
    }
  }
}
