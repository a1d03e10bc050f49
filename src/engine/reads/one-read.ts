import { isRecord } from '../../collections/index.js';
import type { Call } from '../../protocol/call-options.js';
import type { HeadStart } from '../../protocol/engine.js';
import { isOutOfReach, isRefusal } from '../../protocol/failure.js';
import { recordsPath } from '../../protocol/http.js';
import { fromNetwork, withMeta } from '../../protocol/meta.js';
import { type Answer, type Query, withIdFields } from '../../protocol/reads.js';
import { type Dictionary, textOf } from '../../support/values.js';
import {
  type Local,
  answerOne,
  applyRemoteDeletions,
  bringUpToDate,
  currentId,
  deleteResults,
  expectedOnServer,
  identityOf,
  localQueryOf,
  readRow,
  withoutAddedFields,
} from '../local/index.js';
import type { RequestOptions } from '../remote/index.js';
import type { Session } from '../session/index.js';
import { cacheReply, withLaterChanges } from './caching.js';
import { type Read, askedAtOf, patienceFor } from './read.js';

/** One record, by its id. */
export class OneRead implements Read<Dictionary> {
  readonly #query: Query;
  readonly #id: string;

  constructor(query: Query, id: string) {
    this.#query = query;
    this.#id = id;
  }

  get identity(): string {
    return identityOf(this.#query, this.#id);
  }

  cached(session: Session): Promise<Answer<Dictionary | null>> {
    return session.read((local) => {
      const localQuery = localQueryOf(local, this.#query);
      session.warnIfUnknown(localQuery.collection);
      return answerOne(localQuery, this.#id);
    });
  }

  ask(session: Session, options: Call['options']): Promise<Dictionary> {
    return this.#request(session, options, patienceFor(session));
  }

  async fetch(session: Session, options: Call['options'], headStart?: HeadStart): Promise<Dictionary | null> {
    const { query } = this.#query;
    const { token } = session.remote;
    const askedAt = askedAtOf(headStart);
    let record: Dictionary;
    try {
      record = await this.#request(
        session,
        { ...options, query: withIdFields(query) },
        { ...patienceFor(session, this), takeOver: headStart?.takeOver },
      );
    } catch (error) {
      if (isRefusal(error, 404) && isOutOfReach(error))
        return this.#afterNotFound(session, error, token, askedAt);
      await session.remote.verifyRefusal(error, token);
      throw error;
    }
    if (!isRecord(record)) return record;

    const item = record;
    await cacheReply(session, {
      ...this.#query,
      reply: { records: [item], total: 1, askedAt },
      token,
      target: this.#id,
      signal: options.signal,
    });
    const merged = await withLaterChanges(session, this.#query, askedAt, (changes) =>
      bringUpToDate(changes, item),
    );
    if (merged) return withMeta(merged.value, { ...fromNetwork(), complete: merged.complete });
    return withoutAddedFields(item, textOf(query.fields));
  }

  #request(
    { remote }: Session,
    options: Call['options'],
    patience: Partial<RequestOptions>,
  ): Promise<Dictionary> {
    const path = recordsPath(this.#query.asked, this.#id);
    return remote.request(path, { method: 'GET', ...options }, { ...patience, expects: 'record' });
  }

  /** The server has never heard of a local-only record or a queued create. */
  async #afterNotFound(
    session: Session,
    error: unknown,
    token: string,
    askedAt: number,
  ): Promise<Dictionary> {
    const id = this.#id;
    const forgetIt = (local: Local): void => {
      const localQuery = localQueryOf(local, this.#query);
      // Other headers may yet reach it.
      if (!localQuery.isVariant || localQuery.hasBeenGiven(id))
        applyRemoteDeletions(local, localQuery.collection, [id], { askedAt, variant: localQuery.variant });
      deleteResults(local, localQuery.queryKey(id));
    };
    if (session.isDormant) {
      await session.cacheWhenOpen(null, forgetIt);
      throw error;
    }
    const believed = await session.peek((local) => {
      const localQuery = localQueryOf(local, this.#query);
      const isHere = answerOne(localQuery, id).value !== null && currentId(local, id) === id;
      return { isHere, onServer: expectedOnServer(local.db, localQuery.service, [id]).length > 0 };
    });
    if (believed?.isHere && believed.onServer) await session.remote.verifyToken(token);
    // With nothing to contradict, the token is not checked, and so the 404 is not kept for a user.
    if (believed?.onServer && (believed.isHere || !token)) await session.cache(forgetIt);
    const own = await session.peek((local) => {
      const localQuery = localQueryOf(local, this.#query);
      const row = readRow(local.db, localQuery.service, currentId(local, id));
      return row && !(localQuery.isVariant && believed?.onServer) && answerOne(localQuery, id).value;
    });
    if (!own) throw error;
    return own;
  }
}
