import {
  type HighlightRange,
  type SearchProgress,
  type SearchRequest,
  type SearchSettings,
  settingsFor,
} from '../../protocol/search.js';
import { nextTask } from '../../support/time.js';
import type { Dictionary } from '../../support/values.js';
import { type Local, LocalQuery, collectionOf, readRecords, servicesWithRecords } from '../local/index.js';
import type { Session } from '../session/index.js';
import { analyzerFor } from './analyzer.js';
import { Content } from './content.js';
import { indexerOf } from './indexer.js';
import { type Hit, type Indexed, countStale, findHits } from './postings.js';
import { parseTerms, rangesOf } from './terms.js';

/** Raise it when analysis changes, so that stored indexes are built again. */
const ANALYSIS_VERSION = 2;

async function indexedCollections(
  session: Session,
  settings: SearchSettings,
  asked: readonly string[] | undefined,
): Promise<Indexed[]> {
  const collections = await session.read((local) => {
    const names = asked ?? servicesWithRecords(local.db);
    return [...new Set(names.map((name) => collectionOf(local, name)))];
  });
  return Promise.all(
    collections.map(async (collection) => {
      const own = settingsFor(settings, collection.name);
      const { language = 'en' } = own;
      const content = new Content(collection, own);
      const signature = JSON.stringify([ANALYSIS_VERSION, language, content.signature]);
      return { service: collection.name, content, signature, analyzer: await analyzerFor(language) };
    }),
  );
}

function bestRecords(
  local: Local,
  indexed: readonly Indexed[],
  text: string,
  { limit = Infinity, filter, expand, fields }: SearchRequest,
): Dictionary[] {
  const localQueries = new Map(
    indexed.map(({ service }) => [service, new LocalQuery(local, service, { filter, expand, fields })]),
  );
  const hits = indexed.flatMap((one) => {
    const localQuery = localQueries.get(one.service) as LocalQuery;
    const found = findHits(local.db, one, parseTerms(one.analyzer, text));
    if (!filter) return found;
    const allowed = new Set(
      localQuery.run(localQuery.compiled.select({ columns: 'id', ids: found.map(({ id }) => id) })),
    );
    return found.filter(({ id }) => allowed.has(id));
  });
  const best: Hit[] = hits.sort((a, b) => b.score - a.score || (a.id < b.id ? -1 : 1)).slice(0, limit);
  const results = new Map<string, Dictionary>();
  for (const [service, localQuery] of localQueries) {
    const ids = best.filter((hit) => hit.service === service).map(({ id }) => id);
    const records = [...readRecords(local.db, service, ids).values()];
    localQuery.expandInPlace(records);
    for (const record of records) results.set(`${service}/${record.id}`, localQuery.project(record));
  }
  return best.map(({ service, id }) => results.get(`${service}/${id}`) as Dictionary);
}

/** Gives a function that tells how far the indexing has come since this call, if it has come further. */
function progressOf(
  session: Session,
  indexed: readonly Indexed[],
  report: (progress: SearchProgress) => void,
): (isOver: boolean) => Promise<void> {
  const indexer = indexerOf(session);
  const start = indexer.doneIn(indexed);
  let last: SearchProgress = { done: 0, total: 0 };
  return async (isOver) => {
    // Counting is not free, so it is done again only when records have come in meanwhile and overtaken the total.
    const needsCount = !isOver && indexer.doneIn(indexed) - start >= last.total;
    const services = indexed.map(({ service }) => service);
    const left = needsCount ? await session.read(({ db }) => countStale(db, services)) : 0;
    const done = indexer.doneIn(indexed) - start;
    const total = isOver ? done : needsCount ? done + left : last.total;
    if (done !== last.done || total !== last.total) report((last = { done, total }));
  };
}

/** Brings the index up to date, and gives the best matches first. */
export async function search(
  session: Session,
  settings: SearchSettings,
  text: string,
  asked: SearchRequest,
  onProgress: ((progress: SearchProgress) => void) | undefined,
): Promise<Dictionary[]> {
  const indexed = await indexedCollections(session, settings, asked.collections);
  const tellProgress = onProgress && progressOf(session, indexed, onProgress);
  for (;;) {
    const results = await indexerOf(session).step(indexed, (local) =>
      bestRecords(local, indexed, text, asked),
    );
    await tellProgress?.(results !== undefined);
    if (results) return results;
    await nextTask();
  }
}

/** Brings one collection's index up to date, unless `mayGoOn`, which is asked before each step, says to stop. */
export async function buildIndex(
  session: Session,
  settings: SearchSettings,
  service: string,
  mayGoOn: () => Promise<boolean>,
): Promise<void> {
  const indexed = await indexedCollections(session, settings, [service]);
  let isCurrent: boolean | undefined;
  while (!isCurrent && (await mayGoOn())) isCurrent = await indexerOf(session).step(indexed, () => true);
}

export async function highlight(
  settings: SearchSettings,
  text: string,
  query: string,
  collection: string,
): Promise<HighlightRange[]> {
  const analyzer = await analyzerFor(settingsFor(settings, collection).language ?? 'en');
  return rangesOf(analyzer, text, parseTerms(analyzer, query));
}
