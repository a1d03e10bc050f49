import { acceptDeletions } from '../local/accept.js';
import { type Answer, answerOne } from '../local/answers.js';
import { isRecord } from '../local/ingest.js';
import { differsFromServer } from '../local/later-changes.js';
import { currentId } from '../local/local.js';
import { Question } from '../local/question.js';
import { forget } from '../local/remembered.js';
import { bringUpToDate, withoutAddedId } from '../local/verbatim.js';
import { believedOnServer, readRow } from '../local/rows.js';
import type { Call } from '../remote/call-options.js';
import { isOutOfReach, isRefusal } from '../remote/failure.js';
import { recordsPath } from '../remote/remote.js';
import type { Session } from '../session/session.js';
import { ignore } from '../support/errors.js';
import { moment } from '../support/time.js';
import { type Dictionary, canonicalJson, textOf } from '../support/values.js';
import { cacheReply } from './caching.js';
import { withIdField } from './list-read.js';
import type { Read } from './read-policy.js';

/** One record, by its id. */
export class OneRead implements Read<Dictionary> {
  readonly #asked: string;
  readonly #id: string;
  readonly #query: Dictionary;

  constructor(asked: string, id: string, query: Dictionary) {
    this.#asked = asked;
    this.#id = id;
    this.#query = query;
  }

  get cancelKey(): string {
    return `GET${recordsPath(this.#asked, this.#id)}`;
  }

  get identity(): string {
    return canonicalJson([this.#asked, this.#id, this.#query]);
  }

  cached(session: Session): Promise<Answer<Dictionary | null>> {
    return session.read((local) => {
      const question = new Question(local, this.#asked, this.#query);
      session.warnIfUnknown(question.collection);
      return answerOne(question, this.#id);
    });
  }

  ask({ remote }: Session, options: Call['options'], query = this.#query): Promise<Dictionary> {
    return remote.request(
      recordsPath(this.#asked, this.#id),
      { method: 'GET', ...options, query },
      { expects: 'record' },
    );
  }

  async fetch(session: Session, options: Call['options']): Promise<Dictionary | null> {
    const asked = this.#asked;
    const query = this.#query;
    const { token } = session.remote;
    const askedAt = moment();
    let record: Dictionary;
    try {
      record = await this.ask(session, options, withIdField(query));
    } catch (error) {
      if (isRefusal(error, 404) && isOutOfReach(error))
        return this.#afterNotFound(session, error, token, askedAt);
      await session.remote.verifyRefusal(error, token);
      throw error;
    }
    if (!isRecord(record)) return record;

    const item = record;
    await cacheReply(session, {
      asked,
      query,
      reply: { records: [item], total: 1, askedAt },
      token,
      target: this.#id,
      signal: options.signal,
    });
    const merged = await session
      .read((local) => {
        const question = new Question(local, asked, query);
        return differsFromServer(question, askedAt) ? bringUpToDate(question, item, askedAt) : undefined;
      })
      .catch(ignore);
    return merged ? merged.value : withoutAddedId(item, textOf(query.fields));
  }

  /** The server has never heard of a local-only record or a queued create. */
  async #afterNotFound(
    session: Session,
    error: unknown,
    token: string,
    askedAt: number,
  ): Promise<Dictionary> {
    const id = this.#id;
    const believed = await session
      .read((local) => {
        const question = new Question(local, this.#asked, this.#query);
        const isHere = answerOne(question, id).value !== null && currentId(local, id) === id;
        return { isHere, onServer: believedOnServer(local.db, question.service, [id]).length > 0 };
      })
      .catch(ignore);
    if (believed?.isHere && believed.onServer) await session.remote.verifyToken(token);
    // With nothing to contradict, the token is not checked, and so the 404 is not kept for a user.
    if (believed?.onServer && (believed.isHere || !token)) {
      await session.cache((local) => {
        const question = new Question(local, this.#asked, this.#query);
        acceptDeletions(local, question.collection, [id], { askedAt });
        forget(local, question.family(id));
      });
    }
    const own = await session
      .read((local) => {
        const question = new Question(local, this.#asked, this.#query);
        const row = readRow(local.db, question.service, currentId(local, id));
        return row && answerOne(question, id).value;
      })
      .catch(ignore);
    if (!own) throw error;
    return own;
  }
}
