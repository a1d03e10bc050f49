import { type Collection, type RecordData, isRecord } from '../../../collections/index.js';
import type { ExpandNode } from '../../../query/index.js';
import { monotonicTime } from '../../../support/time.js';
import { type Dictionary, isObject } from '../../../support/values.js';
import {
  LocalQuery,
  type Paging,
  expandedAt,
  learnRelation,
  toItems,
  toResultWindow,
} from '../queries/index.js';
import {
  ALL,
  type Local,
  type ResultKey,
  collectionOf,
  expectedOnServer,
  idsOf,
  readMirror,
  readResult,
  reorder,
  serverIds,
  serverStamps,
  writeResult,
} from '../tables/index.js';
import { type Provenance, applyRemoteRecords } from './apply-remote.js';

export function withoutExpand(record: RecordData): RecordData {
  if (!('expand' in record)) return record;
  const { expand: _expand, ...rest } = record;
  return rest as RecordData;
}

/** Which records of a reply are whole, given its `fields`. A part never replaces a cached record. */
export function wholeness(fields: string): { root: boolean; expanded: boolean } {
  const others = fields
    .split(',')
    .map((name) => name.trim())
    .filter((name) => name && name !== '*');
  const hasAll = !fields || fields.split(',').some((name) => name.trim() === '*');
  const narrowed = others.filter((name) => /[.:]/.test(name));
  return {
    root: hasAll && narrowed.every((name) => name.startsWith('expand.')),
    expanded: hasAll && !narrowed.length,
  };
}

const relatedAt = (record: RecordData, key: string): RecordData[] => expandedAt(record, key).filter(isRecord);

/** A mirror stands for its collection's plain list, until a variant's reply adds records that the list may lack. */
function applyBesideMirror(
  local: Local,
  collection: Collection,
  records: readonly RecordData[],
  provenance: Provenance,
): void {
  const { name } = collection;
  const mirror = provenance.variant ? readMirror(local.db, name) : undefined;
  const ids = records.map(({ id }) => id);
  // Listing a large mirror is slow, and only a record that is new to it can end it.
  const mayEndMirror =
    mirror?.complete &&
    !mirror.mayHoldUnlisted &&
    !mirror.unordered &&
    serverStamps(local.db, name, ids).size < ids.length;
  const items = mayEndMirror ? serverIds(local.db, name) : undefined;
  applyRemoteRecords(local, collection, records, provenance);
  if (!items || !readMirror(local.db, name)?.mayHoldUnlisted) return;
  writeResult(local, name, [new LocalQuery(local, name, {}).queryKey(), 1, ALL], {
    items,
    total: -1,
    askedAt: monotonicTime(),
  });
}

/** Stores the records that a reply's records expand to, each in its own collection. */
export function applyRemoteExpanded(
  local: Local,
  records: readonly RecordData[],
  askedAt: number,
  variant?: string,
): void {
  const found = new Map<Collection, RecordData[]>();
  const orders: [Collection, string[]][] = [];
  const seen = new Set<string>();
  const visit = (record: RecordData): void => {
    for (const key of isObject(record.expand) ? Object.keys(record.expand) : []) {
      const related = relatedAt(record, key);
      const { collectionId, collectionName } = related[0] ?? ({} as Dictionary);
      if (typeof collectionName !== 'string') continue;
      const collection = local.schema.find(String(collectionId)) ?? collectionOf(local, collectionName);
      const relation = `${String(record.collectionName)}.${key}`;
      if (!seen.has(relation)) learnRelation(local, record, key, collection);
      seen.add(relation);
      if (!found.has(collection)) found.set(collection, []);
      found.get(collection)?.push(...related.map(withoutExpand));
      if (related.length > 1 && /_via_|\(/.test(key)) orders.push([collection, idsOf(related)]);
      related.forEach(visit);
    }
  };
  records.forEach(visit);
  for (const [collection, related] of found)
    applyBesideMirror(local, collection, related, { askedAt, isViewed: true, variant });
  for (const [{ name }, ids] of orders) reorder(local.db, name, ids);
}

/** Stores the whole records in a reply, expanded ones included. */
export function applyRemoteReply(
  localQuery: LocalQuery,
  records: readonly RecordData[],
  provenance: Provenance,
): void {
  const whole = wholeness(localQuery.fields);
  const { local, collection, expand, variant } = localQuery;
  if (whole.root)
    applyBesideMirror(local, collection, records.map(withoutExpand), { ...provenance, variant });
  if (whole.expanded && expand) applyRemoteExpanded(local, records, provenance.askedAt, variant);
}

/** The server's reply to a list or to `getOne`. `total` is -1 if it was not asked for. */
export interface ReadReply {
  records: RecordData[];
  total: number;
  askedAt: number;
}

/** Stores a reply as its query's result. `areCached`: the cache took all of the reply's records. */
export function storeResult(
  localQuery: LocalQuery,
  key: ResultKey,
  reply: ReadReply,
  areCached: boolean,
): void {
  if (localQuery.hasSecretHeaders) return;
  const items = toItems(localQuery, reply.records, areCached);
  writeResult(localQuery.local, localQuery.service, key, {
    items,
    total: reply.total,
    askedAt: reply.askedAt,
  });
}

/** Cached records, by collection, that a reply should have held and does not. They may be gone or changed. */
export type MissingRecords = Map<string, string[]>;

function addMissing(
  local: Local,
  missingRecords: MissingRecords,
  service: string,
  expected: string[],
  given: string[],
): void {
  const present = new Set(given);
  const lacking = [...new Set(expected)].filter((id) => !present.has(id));
  const ids = lacking.length ? expectedOnServer(local.db, service, lacking) : [];
  if (ids.length) missingRecords.set(service, [...(missingRecords.get(service) ?? []), ...ids]);
}

function addMissingExpanded(
  localQuery: LocalQuery,
  missingRecords: MissingRecords,
  records: RecordData[],
  nodes: ExpandNode[],
): void {
  for (const node of nodes) {
    const under = (parents: RecordData[]): RecordData[] =>
      parents.flatMap((parent) => relatedAt(parent, node.key));
    const given = under(records);
    const copies = records.map((record) => ({ ...withoutExpand(record) }));
    localQuery.expandWith(copies, [{ ...node, children: [], deadEnd: undefined }]);
    addMissing(localQuery.local, missingRecords, node.step.to.name, idsOf(under(copies)), idsOf(given));
    if (given.length) addMissingExpanded(localQuery, missingRecords, given, node.children);
  }
}

/** `paging` is absent for the reply to `getOne`. */
export function findMissingRecords(
  localQuery: LocalQuery,
  reply: ReadReply,
  paging?: Paging,
): MissingRecords {
  const { local, service } = localQuery;
  const missingRecords: MissingRecords = new Map();
  // A variant's reply speaks only against its own last one.
  if (wholeness(localQuery.fields).expanded && !localQuery.isVariant)
    addMissingExpanded(localQuery, missingRecords, reply.records, localQuery.nodes);
  if (!paging) return missingRecords;

  const given = idsOf(reply.records);
  const previous =
    readResult(local, [localQuery.queryKey(), paging.page, paging.perPage]) ??
    (paging.page === 1 && given.length < paging.perPage
      ? readResult(local, [localQuery.queryKey(), 1, ALL])
      : undefined);
  const expected = localQuery.sort.includes('@random') ? [] : idsOf(previous?.items ?? []);
  const { start, atEnd } = toResultWindow({ ...reply, items: given, confirmedAt: 0 }, paging);
  // The last page tells how many match, so cached matches beyond it contradict the server.
  if (atEnd && localQuery.canRun) {
    const window =
      paging.perPage === ALL || start === 0 ? {} : { offset: start + given.length, limit: paging.perPage };
    for (const id of localQuery.matchingIds(window)) expected.push(id);
  }
  addMissing(local, missingRecords, service, expected, given);
  return missingRecords;
}
