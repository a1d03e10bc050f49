import type { Call } from '../../protocol/call-options.js';
import { fromNetwork, withMeta } from '../../protocol/meta.js';
import type { Answer, List, Query, RecordRead, SendItems } from '../../protocol/reads.js';
import { readPaging } from '../../query/index.js';
import { ignore } from '../../support/errors.js';
import { unlessAborted } from '../../support/signals.js';
import { monotonicTime, waitAtMost } from '../../support/time.js';
import { type Dictionary, filterKeys, stringsOf } from '../../support/values.js';
import { type Adapter, adapterOf } from '../adapters/index.js';
import {
  applyRemoteDeletions,
  applyRemoteRecords,
  collectionOf,
  currentId,
  expectedOnServer,
  localQueryOf,
  readRow,
  selectRecords,
} from '../local/index.js';
import { fetchByIds } from '../remote/index.js';
import type { Session } from '../session/index.js';
import type { Read } from './read.js';

type Result = List | Dictionary;

const RUN_LOCALLY = ['filter', 'sort', 'expand', 'fields', 'page', 'perPage', 'skipTotal'];
/** Another backend must not hold up this one's answer, which says if it lacks something. */
const RELATED_PATIENCE = 2000;
const MOST_EXPANDED = 1000;

/** A call's own headers and parameters are for PocketBase, and change nothing of what an adapter gives. */
export const forMirror = ({ asked, query }: Query): Query => ({
  asked,
  query: filterKeys(query, (key) => RUN_LOCALLY.includes(key)),
});

/** A read of a collection that has an adapter. To ask the backend is to refresh the mirror, and then to query that. */
export class AdapterRead implements Read<Result> {
  readonly identity: string;
  readonly #adapter: Adapter;
  readonly #request: RecordRead;
  readonly #ofMirror: Read<Result>;

  constructor(adapter: Adapter, request: RecordRead, ofMirror: Read<Result>) {
    this.identity = ofMirror.identity;
    this.#adapter = adapter;
    this.#request = request;
    this.#ofMirror = ofMirror;
  }

  cached(session: Session, sendItems?: SendItems): Promise<Answer<Result | null>> {
    return this.#ofMirror.cached(session, sendItems);
  }

  ask(session: Session, options: Call['options']): Promise<Result | null> {
    return this.fetch(session, options);
  }

  async fetch(session: Session, { signal }: Call['options']): Promise<Result | null> {
    await unlessAborted(signal, this.#refresh(session));
    const { value, complete } = await this.cached(session);
    return withMeta(value, { ...fromNetwork(), complete });
  }

  async #refresh(session: Session): Promise<void> {
    const request = this.#request;
    const offlineReason = await this.#adapter.offlineReason();
    if (offlineReason) throw offlineReason;
    await (request.kind === 'one' ? this.#refreshOne(session, request.id) : this.#adapter.pull());
    await waitAtMost(RELATED_PATIENCE, this.#pullRelated(session));
    // The filter may read those.
    await waitAtMost(RELATED_PATIENCE, this.#fetchExpanded(session));
  }

  async #refreshOne(session: Session, askedId: string): Promise<void> {
    const { collection, ids } = await session.read((local) => {
      const own = collectionOf(local, this.#adapter.key);
      return { collection: own, ids: expectedOnServer(local.db, own.name, [currentId(local, askedId)]) };
    });
    const askedAt = monotonicTime();
    const { found, gone } = await this.#adapter.fetchByIds(ids);
    await session.write((local) => {
      if (session.retired) return;
      applyRemoteRecords(local, collection, [...found.values()], { askedAt });
      applyRemoteDeletions(local, collection, gone, { askedAt });
    });
  }

  async #pullRelated(session: Session): Promise<void> {
    const related = await session.read(
      (local) => localQueryOf(local, this.#request.query).relatedCollections,
    );
    const adapters = new Set(related.flatMap(({ name }) => adapterOf(session, name) ?? []));
    if (this.#request.kind !== 'one') adapters.delete(this.#adapter);
    await Promise.allSettled([...adapters].map((one) => one.connectivity.isOnline && one.pull()));
  }

  /** The server's records that the result expands to in one step. */
  async #fetchExpanded(session: Session): Promise<void> {
    const request = this.#request;
    if (!session.remote.connectivity.isOnline || session.remote.needsAuth) return;
    const wanted = await session.read((local) => {
      const { db } = local;
      const localQuery = localQueryOf(local, request.query);
      const steps = localQuery.nodes.flatMap(({ step }) =>
        step.back || adapterOf(session, step.to.name) ? [] : step,
      );
      if (!steps.length) return [];
      const { page, perPage } = readPaging(request.query.query);
      const records =
        request.kind === 'one'
          ? [readRow(db, localQuery.service, currentId(local, request.id))?.record]
          : selectRecords(
              localQuery,
              request.kind === 'all' ? {} : { limit: perPage, offset: (page - 1) * perPage },
            );
      return steps.map(({ to, field }) => {
        const ids = new Set(records.flatMap((record) => stringsOf(record?.[field.name])));
        return { to, ids: expectedOnServer(db, to.name, [...ids]).slice(0, MOST_EXPANDED) };
      });
    });
    for (const { to, ids } of wanted) {
      const askedAt = monotonicTime();
      const fetched = await fetchByIds(session.remote, to.name, ids).catch(ignore);
      await session.cache((local) => {
        applyRemoteRecords(local, to, [...(fetched?.found.values() ?? [])], { askedAt, isViewed: true });
        applyRemoteDeletions(local, to, fetched?.gone ?? [], { askedAt });
      });
    }
  }
}
