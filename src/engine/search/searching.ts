import {
  type GlobalSearchOptions,
  type HighlightRange,
  type SearchSettings,
  settingsFor,
} from '../../protocol/search.js';
import { nextTask } from '../../support/time.js';
import type { Dictionary } from '../../support/values.js';
import { type Local, LocalQuery, collectionOf, readRecords, servicesWithRecords } from '../local/index.js';
import type { Session } from '../session/index.js';
import { analyzerFor } from './analyzer.js';
import { Content } from './content.js';
import { type Hit, type Indexed, enrol, findHits, indexStale } from './postings.js';
import { parseTerms, rangesOf } from './terms.js';

/** Raise it when analysis changes, so that stored indexes are built again. */
const ANALYSIS_VERSION = 2;
const INDEXED_AT_ONCE = 200;
const WORTH_A_SNAPSHOT = 2000;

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
  { limit = Infinity, filter, expand, fields }: GlobalSearchOptions,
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

/** Brings the index up to date, a few records in each transaction, and gives the best matches first. */
export async function search(
  session: Session,
  settings: SearchSettings,
  text: string,
  asked: GlobalSearchOptions,
): Promise<Dictionary[]> {
  const indexed = await indexedCollections(session, settings, asked.collections);
  for (let done = 0; ; done += INDEXED_AT_ONCE) {
    // The index is this tab's own, so this transaction stores nothing.
    const results = await session.write((local) => {
      let room = INDEXED_AT_ONCE;
      for (const one of indexed) {
        enrol(local.db, one);
        room -= indexStale(local.db, one, room);
        if (!room) return undefined;
      }
      return bestRecords(local, indexed, text, asked);
    });
    if (results && done >= WORTH_A_SNAPSHOT) session.store.snapshotSoon();
    if (results) return results;
    await nextTask();
  }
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
