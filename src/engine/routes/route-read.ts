import type { Call } from '../../protocol/call-options.js';
import { isRefusal } from '../../protocol/failure.js';
import { headerOf } from '../../protocol/headers.js';
import type { HttpResponse } from '../../protocol/http.js';
import type { Answer, RouteGet, RouteReply } from '../../protocol/reads.js';
import { monotonicTime } from '../../support/time.js';
import { canonicalJson } from '../../support/values.js';
import {
  type CachedResponse,
  type Labels,
  deleteResponse,
  lastInvalidation,
  readResponse,
  writeResponse,
} from '../local/index.js';
import { type Read, patienceFor } from '../reads/index.js';
import { SharedRequests } from '../remote/index.js';
import { type Session, perSession } from '../session/index.js';
import { addressOf } from './address.js';

interface Keeping {
  ttl: number | undefined;
  tags: string[];
}

const inFlight = perSession(() => new SharedRequests<RouteReply>());

/** A GET of a custom route. */
export class RouteRead implements Read<RouteReply> {
  readonly identity: string;
  readonly #path: string;
  readonly #plainKey: string | undefined;
  readonly #labels: Labels;
  readonly #keeping: Keeping;

  constructor({ path, query, headers, ttl, tags }: RouteGet) {
    const address = addressOf(path, query, headers);
    this.identity = address.key;
    this.#path = path;
    this.#plainKey = address.plainKey;
    this.#labels = { ...address, tags };
    this.#keeping = { ttl, tags };
  }

  async cached(session: Session): Promise<Answer<RouteReply | null> & { expiresAt?: number | null }> {
    const [own, plain] = await session.read(({ db }) =>
      [this.#labels.key, this.#plainKey].map((key) => (key ? readResponse(db, key) : undefined)),
    );
    // A header may make no difference, so the reply to no headers is better than none.
    const stored = own ?? plain;
    if (!stored || (stored.expiresAt ?? Infinity) <= Date.now())
      return { value: null, complete: false, known: false, cachedAt: null };
    return {
      value: { data: JSON.parse(stored.data) },
      complete: stored === own,
      known: stored === own,
      cachedAt: stored.confirmedAt,
      expiresAt: stored.expiresAt,
    };
  }

  async ask(session: Session, options: Call['options']): Promise<RouteReply> {
    return {
      data: await session.remote.request(this.#path, options, {
        ...patienceFor(session),
        expects: 'anything',
      }),
    };
  }

  /** Identical requests share one, which no single caller can cancel for the others. */
  async fetch(session: Session, options: Call['options']): Promise<RouteReply> {
    const { key } = this.#labels;
    const { stored, invalidated } =
      (await session.peek(({ db }) => ({
        stored: readResponse(db, key),
        invalidated: lastInvalidation(db, this.#labels),
      }))) ?? {};
    const sameness = canonicalJson([key, options.headers, this.#keeping, invalidated]);
    const reply = await inFlight(session).join(sameness, options.signal, (signal) =>
      session.hold(this.#refresh(session, { ...options, signal }, stored, monotonicTime(invalidated))),
    );
    return structuredClone(reply);
  }

  invalidatedAt(session: Session): Promise<number> {
    return session.read(({ db }) => lastInvalidation(db, this.#labels));
  }

  async #refresh(
    session: Session,
    options: Call['options'],
    stored: CachedResponse | undefined,
    askedAt: number,
  ): Promise<RouteReply> {
    const { remote } = session;
    const { token } = remote;
    const ourTag = headerOf(options.headers, 'If-None-Match') === undefined ? stored?.etag : undefined;
    const headers = ourTag ? { ...options.headers, 'If-None-Match': ourTag } : options.headers;
    let seen: HttpResponse | undefined;
    const fresh = await remote
      .request(
        this.#path,
        { ...options, headers },
        { ...patienceFor(session, this), expects: 'anything', onResponse: (response) => (seen = response) },
      )
      .catch(async (error: unknown) => {
        await remote.verifyRefusal(error, token);
        if (stored && isRefusal(error, 401, 403, 404, 410))
          await session.cache(({ db }) => deleteResponse(db, this.#labels.key));
        throw error;
      });
    const isUnchanged = seen?.status === 304;
    if (isUnchanged && !ourTag) return { data: fresh };
    const kept = isUnchanged ? stored : undefined;
    const data: unknown = kept ? JSON.parse(kept.data) : fresh;
    const text = JSON.stringify(data);
    // A route answers a dead token as it does a guest, and that must not replace the user's own reply.
    if (stored && stored.data !== text) await remote.verifyToken(token);
    if (text === undefined) return { data };

    const { ttl } = this.#keeping;
    const etag = seen?.etag ?? kept?.etag ?? null;
    await session.cacheWhenOpen(text, (local) => {
      const { db, now } = local;
      if (lastInvalidation(db, this.#labels) > askedAt) return;
      const expiresAt = ttl === undefined || ttl === Infinity ? null : Math.round(now + ttl);
      writeResponse(local, this.#labels, { data: text, etag, confirmedAt: now, expiresAt });
    });
    return { data };
  }
}
