import { sql } from 'drizzle-orm';
import { index, integer, primaryKey, real, sqliteTable, text } from 'drizzle-orm/sqlite-core';

/**
 * The drizzle table of all local records, with one row for each and queued writes applied. You may write to
 * it, but nothing is sent: an inserted row is a local-only record, and an edit lasts until the record is next
 * fetched.
 *
 * - `id` and `service` are the record's id and its collection's name.
 * - `data` is the record as a read returns it, without `expand`.
 * - `created` and `updated` are those fields of the record, if it has them.
 * - `position` is its place in an unsorted list.
 * - `local` is 1 for a local-only record.
 * - `confirmedAt` is when the server last confirmed this record alone, in milliseconds since 1970.
 *
 * @example
 * ```ts
 * import { eq } from 'drizzle-orm';
 * import { services } from 'pocketbase-offline/tables';
 *
 * const rows = await pb.db.drizzle.select().from(services).where(eq(services.service, 'posts'));
 * ```
 */
export const services = sqliteTable(
  'services',
  {
    id: text('id').notNull(),
    service: text('service').notNull(),
    data: text('data', { mode: 'json' }).$type<Record<string, unknown>>().notNull(),
    created: text('created'),
    updated: text('updated'),
    /** Stands for the server's rowid, which orders an unsorted list. */
    position: integer('position').notNull().default(0),
    /** 1 for a record that is never sent. The default keeps rows inserted by raw SQL from expiring. */
    local: integer('local').notNull().default(1),
    confirmedAt: integer('confirmed_at'),
  },
  (table) => [
    primaryKey({ columns: [table.id, table.service] }),
    index('services_order').on(table.service, table.position),
    index('services_local')
      .on(table.service)
      .where(sql`local = 1`),
  ],
);

/**
 * The read-only drizzle table `blob_files`, with one row for each stored file. The contents are kept outside
 * the database, so read them with `pb.files.getFileData`.
 *
 * - `blob` is the key of the contents in the storage.
 * - `service` and `recordId` name the file's record, and are empty for a file in a queued request.
 * - `name` is the filename, and `thumb` the thumbnail size or `''`.
 * - `size` is the length in bytes, and `type` the media type.
 * - `state` is `cached`, `unsent`, `local`, or `trash` while the file is being deleted.
 * - `confirmedAt` and `usedAt` are when it was stored and last read, in milliseconds since 1970.
 */
export const blobFiles = sqliteTable(
  'blob_files',
  {
    blob: text('blob').primaryKey(),
    service: text('service').notNull(),
    recordId: text('record_id').notNull(),
    name: text('name').notNull(),
    thumb: text('thumb').notNull(),
    size: integer('size').notNull(),
    type: text('type').notNull(),
    state: text('state', { enum: ['cached', 'unsent', 'local', 'trash'] }).notNull(),
    confirmedAt: integer('confirmed_at').notNull(),
    usedAt: real('used_at').notNull(),
  },
  (table) => [
    index('blob_files_name').on(table.recordId, table.name),
    index('blob_files_state').on(table.state, table.usedAt),
  ],
);

/**
 * The drizzle table `cached_responses`, with one row for each cached response of `pb.send` and `pb.watch`.
 * You may write to it.
 *
 * - `key` identifies the request by its path and sorted query, and `path` is the path alone.
 * - `data` is the response's JSON.
 * - `etag` is its `ETag` header, or `null`.
 * - `tags` are the names by which it can be invalidated.
 * - `confirmedAt` is when the server last gave it, and `expiresAt` when its `ttl` ends or `null`, in
 *   milliseconds since 1970.
 */
export const cachedResponses = sqliteTable('cached_responses', {
  key: text('key').primaryKey(),
  path: text('path').notNull(),
  data: text('data', { mode: 'json' }).notNull(),
  etag: text('etag'),
  tags: text('tags', { mode: 'json' }).$type<string[]>().notNull(),
  confirmedAt: integer('confirmed_at').notNull(),
  expiresAt: integer('expires_at'),
});

/** The server's version of each record that has queued writes; `data` is null if there is none to keep. */
export const serverCopies = sqliteTable(
  'server_copies',
  {
    service: text('service').notNull(),
    id: text('id').notNull(),
    data: text('data'),
    position: integer('position').notNull(),
    confirmedAt: integer('confirmed_at'),
  },
  (table) => [primaryKey({ columns: [table.service, table.id] })],
);

/** Queued writes. A row with a `parent` is part of that entry: a step of a batch, or an effect of a delete. */
export const outbox = sqliteTable(
  'outbox',
  {
    seq: integer('seq').primaryKey({ autoIncrement: true }),
    parent: integer('parent'),
    service: text('service').notNull(),
    recordId: text('record_id').notNull(),
    state: text('state').notNull(),
    priority: integer('priority').notNull(),
    notBefore: integer('not_before').notNull(),
    leaseUntil: integer('lease_until').notNull(),
    inOrder: integer('in_order').notNull(),
    detail: text('detail').notNull(),
    /** The entry that this one was last found to wait for, or 0. */
    waitsFor: integer('waits_for').notNull().default(0),
    /** 1 if it is parked, or depends on an entry that is. */
    stuck: integer('stuck').notNull().default(0),
  },
  (table) => [
    index('outbox_record').on(table.recordId, table.service),
    index('outbox_state').on(table.parent, table.state),
    index('outbox_next')
      .on(sql`priority desc`, table.seq)
      .where(sql`parent IS NULL AND state = 'pending' AND waits_for = 0 AND not_before = 0`),
    index('outbox_waiting')
      .on(table.waitsFor)
      .where(sql`waits_for > 0`),
    index('outbox_moving')
      .on(table.seq)
      .where(sql`parent IS NULL AND stuck = 0`),
    index('outbox_backoff')
      .on(table.notBefore)
      .where(sql`not_before > 0`),
    index('outbox_leased')
      .on(table.leaseUntil)
      .where(sql`lease_until > 0`),
  ],
);

/** What outbox entries wait for: one that needs a key goes after every earlier one that holds it. */
export const outboxKeys = sqliteTable(
  'outbox_keys',
  {
    entry: integer('entry').notNull(),
    /** 0: needs the key. 1: holds it. 2: has let go of it while it is stuck. */
    holds: integer('holds').notNull(),
    key: text('key').notNull(),
  },
  (table) => [
    index('outbox_keys_entry').on(table.entry, table.holds),
    index('outbox_keys_key').on(table.key, table.holds, table.entry),
  ],
);

/** The server's answers to past reads. */
export const queryResults = sqliteTable(
  'remembered_queries',
  {
    family: text('family').notNull(),
    page: integer('page').notNull(),
    perPage: integer('per_page').notNull(),
    service: text('service').notNull(),
    total: integer('total').notNull(),
    askedAt: real('asked_at').notNull(),
    confirmedAt: integer('confirmed_at').notNull(),
    size: integer('size').notNull(),
    items: text('items').notNull(),
  },
  (table) => [
    primaryKey({ columns: [table.family, table.page, table.perPage] }),
    index('remembered_queries_age').on(table.confirmedAt, table.size),
  ],
);

/** Recent changes of server copies, with what each replaced, for bringing query results up to date. */
export const recordHistory = sqliteTable(
  'record_history',
  {
    seq: integer('seq').primaryKey(),
    service: text('service').notNull(),
    id: text('id').notNull(),
    at: real('at').notNull(),
    gone: integer('gone').notNull(),
    previous: text('previous'),
    /** When this device sent the write that made the change. Null for a change that it only heard of. */
    sentAt: real('sent_at'),
    /** For a change that a read found, the key of that read's own headers and parameters; empty if it had none. */
    seenUnder: text('seen_under'),
  },
  (table) => [
    index('record_history_record').on(table.id, table.service),
    index('record_history_time').on(table.service, table.at),
  ],
);

/** Collections, or filtered parts of them, that were fetched whole. */
export const mirrors = sqliteTable(
  'mirrors',
  {
    service: text('service').notNull(),
    filter: text('filter').notNull(),
    detail: text('detail').notNull(),
  },
  (table) => [primaryKey({ columns: [table.service, table.filter] })],
);

export const storeMeta = sqliteTable('store_meta', {
  key: text('key').primaryKey(),
  value: text('value').notNull(),
});
